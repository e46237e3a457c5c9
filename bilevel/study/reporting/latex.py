"""`tables.tex`."""

import math
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...util.writing import write_text
from .analysis import Analysis
from .matrices import BETTER, ENDLESS, SAME, WORSE, Cell, Matrix, matrices
from .tables import ReportTable, column_groups, overall_table, pair_table, sources, table

_ROWS_A_PAGE = 45
# A part of a matrix has so many algorithms and instances, whose names wrap at these widths.
_MOST_COLUMNS, _INSTANCES_A_PAGE, _LABEL_WIDTH, _NAME_WIDTH = 6, 18, 16, 28
_LATEX = {c: rf"\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "-": "{-}",
    SAME: r"$\approx$",
    WORSE: "$-$",
    ENDLESS: r"$\infty$",
}
# The letters beyond ASCII that plain pdfLaTeX can set.
_ACCENTED = re.compile("[À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿĆćČčĚěŁłŃńŘřŚśŠšŹ-ž]")
_OPENING = r"""% Compile this file alone, or \input it after \usepackage{booktabs}.
\ifdefined\toprule\def\endoftables{}\else
\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs}
\begin{document}\def\endoftables{\end{document}}\fi
"""


def _latex(text: str) -> str:
    return "".join(
        _LATEX.get(c, c if " " <= c <= "~" or _ACCENTED.match(c) else f"(U+{ord(c):04X})")
        for c in text
    )


def _tabular(content: ReportTable, caption: str, text_columns: int = 1) -> str:
    def line(cells: list[str]) -> str:
        if len(cells) == 1:  # The heading of an instance's rows.
            span = rf"\multicolumn{{{len(content.header)}}}{{l}}"
            return rf"\addlinespace{span}{{\itshape {_latex(cells[0])}}} \\"
        return " & ".join(f"{{{_latex(cell)}}}" for cell in cells) + r" \\"

    columns = "l" * text_columns + "r" * (len(content.header) - text_columns)
    return _float(caption, columns, line(content.header), list(map(line, content.rows)))


def _float(caption: str, columns: str, header: str, lines: list[str]) -> str:
    return "\n".join(
        [
            r"\begin{table}[htbp]\centering\footnotesize\setlength\tabcolsep{4pt}",
            rf"\caption{{{_latex(caption)}}}\smallskip",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            header,
            r"\midrule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}\end{table}",
        ]
    )


def _stacked(lines: list[str], side: str) -> str:
    return rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}" + r"\\{}".join(lines) + r"\end{tabular}"


def _wrapped(text: str, width: int, side: str) -> str:
    return _stacked(list(map(_latex, textwrap.wrap(text, width))), side)


def _matrix_cell(cell: Cell) -> str:
    median = rf"\textbf{{{_latex(cell.median)}}}" if cell.is_best else _latex(cell.median)
    mark = "$+$" if cell.mark == BETTER else _latex(cell.mark)
    spread = f"({_latex(cell.spread)})" if cell.spread else ""
    # Every line leaves room for a mark, so that the numbers align.
    return _stacked([rf"{median}\makebox[1.2em][r]{{{mark}}}", rf"{spread}\hspace*{{1.2em}}"], "r")


def _matrix_tables(matrix: Matrix) -> Iterator[str]:
    """Split it into parts of even width that each fit a page."""
    count = len(matrix.labels)
    parts = np.array_split(range(count), math.ceil(count / _MOST_COLUMNS))
    caption = matrix.caption
    for columns in parts:
        for first in range(0, len(matrix.rows), _INSTANCES_A_PAGE):
            header = [_wrapped(matrix.labels[k], _LABEL_WIDTH, "c") for k in columns]
            body = [
                [_wrapped(name, _NAME_WIDTH, "l"), *(_matrix_cell(cells[k]) for k in columns)]
                for name, cells in matrix.rows[first : first + _INSTANCES_A_PAGE]
            ]
            lines = [" & ".join(cells) + r" \\\addlinespace[2pt]" for cells in body]
            if matrix.tally and first + _INSTANCES_A_PAGE >= len(matrix.rows):
                tally = [rf"{matrix.tally[k]}\hspace*{{1.2em}}" for k in columns]
                lines += [r"\midrule", " & ".join(["Wins/ties/losses", *tally]) + r" \\"]
            yield _float(
                caption, "l" + "r" * len(columns), " & ".join(["Instance", *header]) + r" \\", lines
            )
            caption = matrix.caption.partition(":")[0] + ", continued."


def write_latex(study: Analysis, path: Path) -> None:
    tables = [part for matrix in matrices(study) for part in _matrix_tables(matrix)]
    tables += [_tabular(overall_table(study), "All instances")] if study.overall else []
    header, rows = pair_table(study.pairs, "Effect")
    caption = "Wilcoxon tests across instances"
    tables += [
        _tabular(ReportTable(header, rows[i : i + 40]), caption, 2) for i in range(0, len(rows), 40)
    ]
    step = max(1, _ROWS_A_PAGE // (len(study.labels) + 2))
    for caption, keys in column_groups(study, study.blocks).items():
        if any(key.startswith("published") for key in keys):
            caption += f" (published medians: {'; '.join(sources(study))})"
        for first in range(0, len(study.blocks), step):
            rows = []
            for block in study.blocks[first : first + step]:
                header, cells = table(study, block.summary, keys)
                score = f"{block.first.get('indicator', '')} {block.first['sense']}imised".strip()
                rows += [[f"{study.titles[block]} ({score})"], *cells]
            tables.append(
                _tabular(ReportTable(header, rows), caption + (", continued" if first else ""))
            )
    # LaTeX holds only so many tables that wait for a place.
    pages = ["\n\n".join(tables[i : i + 12]) for i in range(0, len(tables), 12)]
    write_text(path, _OPENING + "\n\\clearpage\n".join(pages) + "\n\\endoftables\n")
