"""`summary.csv`, `profile.csv`, `tables.tex` and `ioh/`."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...util.writing import write_csv, write_text
from .analysis import Analysis
from .block import Block
from .tables import ReportTable, column_groups, overall_table, pair_table, sources, table

_ROWS_A_PAGE = 45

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
}
# The letters beyond ASCII that plain pdfLaTeX can set.
_ACCENTED = re.compile("[À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿĆćČčĚěŁłŃńŘřŚśŠšŹ-ž]")
_OPENING = r"""% Compile this file alone, or \input it after \usepackage{booktabs}.
\ifdefined\toprule\def\endoftables{}\else
\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{booktabs}
\begin{document}\def\endoftables{\end{document}}\fi
"""


def write_summary(study: Analysis, folder: Path) -> None:
    for name in ("summary", "profile"):
        path = folder / f"{name}.csv"
        if rows := [row for block in study.blocks for row in getattr(block, name)]:
            write_csv(path, list(rows[0]), [list(row.values()) for row in rows])
        else:
            path.unlink(missing_ok=True)


def _latex(text: str) -> str:
    return "".join(
        _LATEX.get(c, c) if " " <= c <= "~" or _ACCENTED.match(c) else f"(U+{ord(c):04X})"
        for c in text
    )


def _tabular(content: ReportTable, caption: str, text_columns: int = 1) -> str:
    def line(cells: list[str]) -> str:
        if len(cells) == 1:  # The heading of an instance's rows.
            span = rf"\multicolumn{{{len(content.header)}}}{{l}}"
            return rf"\addlinespace{span}{{\itshape {_latex(cells[0])}}} \\"
        return " & ".join(f"{{{_latex(cell)}}}" for cell in cells) + r" \\"

    columns = "l" * text_columns + "r" * (len(content.header) - text_columns)
    return "\n".join(
        [
            r"\begin{table}[htbp]\centering\footnotesize\setlength\tabcolsep{4pt}",
            rf"\caption{{{_latex(caption)}}}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            line(content.header),
            r"\midrule",
            *map(line, content.rows),
            r"\bottomrule",
            r"\end{tabular}\end{table}",
        ]
    )


def write_latex(study: Analysis, path: Path) -> None:
    tables = [_tabular(overall_table(study), "All instances")] if study.overall else []
    header, rows = pair_table(study.pairs, "Share of ranks")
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
                rows += [[f"{block.name} ({score})"], *cells]
            tables.append(
                _tabular(ReportTable(header, rows), caption + (", continued" if first else ""))
            )
    # LaTeX holds only so many tables that wait for a place.
    pages = ["\n\n".join(tables[i : i + 12]) for i in range(0, len(tables), 12)]
    write_text(path, _OPENING + "\n\\clearpage\n".join(pages) + "\n\\endoftables\n")


def write_ioh(study: Analysis, folder: Path) -> None:
    """One folder for each algorithm and one function for each instance. No name is in a path."""
    stale = {path for path in folder.glob("algorithm_*/**/*") if path.is_file()}
    for function, block in enumerate(study.blocks, start=1):
        for label in block.runs:
            home = folder / f"algorithm_{study.labels.index(label) + 1}"
            data = f"data_f{function}/IOHprofiler_f{function}_DIM{block.first['dimension']}.dat"
            runs, lines = _ioh_runs(block, label, study.nested)
            if not runs:
                continue
            (home / data).parent.mkdir(parents=True, exist_ok=True)
            write_text(home / data, "\n".join(lines) + "\n")
            index = {
                "version": "0.3.18",
                "suite": "bilevel",
                "function_id": function,
                "function_name": block.name,
                "maximization": block.sign < 0,
                "algorithm": {
                    "name": label,
                    "info": json.dumps(study.methods[label]["method_parameters"]),
                },
                "attributes": ["evaluations", "raw_y"],
                "scenarios": [{"dimension": block.first["dimension"], "path": data, "runs": runs}],
            }
            listing = home / f"IOHprofiler_f{function}.json"
            write_text(listing, json.dumps(index))
            stale -= {home / data, listing}
    for path in stale:
        path.unlink()
        with suppress(OSError):  # Its folders go too, once they are empty.
            os.removedirs(path.parent)


def _ioh_runs(block: Block, label: str, nested: bool) -> tuple[list[dict[str, Any]], list[str]]:
    """The format needs a number at evaluation 1. Until a run has one, it gets the worst seen."""
    finite = [t.loss[np.isfinite(t.loss)] for group in block.raw.values() for t in group]
    runs = list[dict[str, Any]]()
    lines = list[str]()
    seen = np.concatenate(finite)
    if not len(seen):
        return [], []
    for run, path in zip(block.runs[label], block.raw[label], strict=True):
        spent = (path.leader + nested * path.follower).astype(int).tolist()
        total = max(1, run["evaluations"] + nested * run["follower_evaluations"])
        values = (block.sign * np.minimum(path.loss, seen.max())).tolist()
        points = {1: block.sign * float(seen.max())} | dict(zip(spent, values, strict=True))
        last = [*points.values()][-1]
        reached = next(count for count, value in points.items() if value == last)
        lines += [
            "evaluations raw_y",
            *(f"{count} {value!r}" for count, value in (points | {total: last}).items()),
        ]
        runs.append({"instance": 1, "evals": total, "best": {"evals": reached, "y": last, "x": []}})
    return runs, lines
