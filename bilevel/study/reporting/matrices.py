"""The table that a paper prints: a row for each instance, and a column for each algorithm."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...numerics.arrays import Floats
from . import stats
from .analysis import Analysis
from .block import Block, spent
from .tables import EFFORT_NAMES, count, number, small

BETTER, SAME, WORSE = "+", "≈", "\N{MINUS SIGN}"
ENDLESS = "∞"
Samples = dict[str, Floats]


class Cell(NamedTuple):
    median: str = ""
    spread: str = ""
    mark: str = ""
    is_best: bool = False


class Matrix(NamedTuple):
    """`tally` holds each column's wins, ties and losses against the control."""

    caption: str
    labels: list[str]
    rows: list[tuple[str, list[Cell]]]
    tally: list[str]


def matrices(study: Analysis) -> list[Matrix]:
    """One for each kind of error, one for the values where no optimum is known, and the effort."""
    scored = [block for block in study.blocks if block.source == "the known optimum"]
    others = [block for block in study.blocks if block not in scored]
    with_lower = [
        block for block in scored if any(row["lower_error"] is not None for row in block.summary)
    ]
    kinds = [
        ("Error in the leader's value", scored, _upper_errors),
        ("Error in the follower's value", with_lower, _lower_errors),
        ("Final value", others, _values),
        (f"{EFFORT_NAMES[study.measure]} until the target", study.blocks, _efforts),
    ]
    return [_matrix(study, *kind) for kind in kinds if kind[1]]


_NO_RESULT = Cell("none")
Writer = Callable[[float], str]
# Each of these gives the samples to be tested, of which less is better, and the cells.
Row = tuple[Samples, dict[str, Cell]]


def _cell(sample: Floats, write: Writer, write_spread: Writer, sign: float = 1) -> Cell:
    low, median, high = stats.quantiles(sample, [0.25, 0.5, 0.75]).tolist()
    if math.isinf(median):
        return _NO_RESULT
    spread = write_spread(high - low) if math.isfinite(high) else ENDLESS
    return Cell(write(sign * median + 0.0), spread)


def _value(value: float) -> str:
    return f"{value:,.7g}" if abs(value) >= 1000 else number(value)


def _errors(block: Block, errors: Samples) -> Row:
    write = "{:.2e}".format
    losses = {label: block.target + each for label, each in errors.items()}
    cells = {label: _cell(each, write, write) for label, each in errors.items()}
    return block.tolerance.snap_together(losses), cells


def _upper_errors(block: Block) -> Row:
    return _errors(block, {label: abs(v - block.target) for label, v in block.values.items()})


def _lower_errors(block: Block) -> Row:
    errors = {
        label: np.array([run.get("lower_error", math.inf) for run in runs])
        for label, runs in block.runs.items()
    }
    return _errors(block, errors)


def _values(block: Block) -> Row:
    return block.snapped, {
        label: _cell(v, _value, small, block.sign) for label, v in block.values.items()
    }


def _efforts(block: Block) -> Row:
    """Where the median run missed, the cell says what the runs spent in vain."""
    cells = {label: _cell(each, count, count) for label, each in block.efforts.items()}
    for label, runs in block.runs.items():
        if cells[label] is _NO_RESULT:
            cells[label] = Cell(
                f"> {count(float(np.median([spent(r, block.measure) for r in runs])))}"
            )
    return block.efforts, cells


def _matrix(
    study: Analysis, title: str, blocks: list[Block], row: Callable[[Block], Row]
) -> Matrix:
    control = study.control or study.labels[0]
    rows = [(study.titles[block], _marked(study, block, control, *row(block))) for block in blocks]
    tally = []
    for column, label in enumerate(study.labels):
        marks = Counter(cells[column].mark for _, cells in rows)
        tally.append("" if label == control else f"{marks[BETTER]}/{marks[SAME]}/{marks[WORSE]}")
    caption = f"{title}: median (interquartile range), with the best in bold."
    if len(study.labels) > 1:
        pairs = "these comparisons" if study.control else "all pairs"
        caption += (
            f" {BETTER}, {SAME} and {WORSE} mean better than, not told apart from, and worse than "
            f"{control}, by Mann-Whitney tests at {stats.ALPHA} with Holm's correction "
            f"over {pairs}."
        )
    if any(cell.median.startswith(">") for _, cells in rows for cell in cells):
        caption += " After > stands the median effort where at least half of the runs missed the "
        caption += "target."
    if any(block.sign < 0 for block in blocks) and row is _values:
        caption += " Where the leader maximises, more is better."
    return Matrix(caption, study.labels, rows, tally if len(study.labels) > 1 else [])


def _marked(
    study: Analysis, block: Block, control: str, samples: Samples, cells: dict[str, Cell]
) -> list[Cell]:
    medians = {label: stats.quantiles(each, [0.5])[0] for label, each in samples.items()}
    best = min(medians.values())
    marks = {}
    for pair in block.tests(samples):
        if control in pair[:2]:
            other = pair.first if pair.second == control else pair.second
            marks[other] = {other: BETTER, None: SAME, control: WORSE}[pair.winner]
    return [
        cells[label]._replace(mark=marks.get(label, ""), is_best=medians[label] == best < math.inf)
        if label in cells
        else Cell()
        for label in study.labels
    ]
