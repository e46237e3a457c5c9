"""A front as a table, a CSV file and a picture."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import bilevel as bl
from bilevel.util.plain_data import shown
from bilevel.util.terminal import print_table
from bilevel.util.writing import write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of a long decision, the terminal shows so many characters.
_WIDEST = 72


def is_named(problem: bl.Problem) -> bool:
    """Whether it is a model whose variables have names."""
    return bool(getattr(problem.leader.space, "_names", None))


def headings(problem: bl.Problem) -> list[str]:
    senses = problem.leader.sense
    if isinstance(senses, str):
        return ["Value"]
    return list(problem.objective_names) or [f"F{i}" for i in range(1, len(senses) + 1)]


def print_front(problem: bl.Problem, front: list[Any]) -> None:
    space = problem.leader.space
    rows = []
    for point in front:
        text = space.format(point.decision)
        if isinstance(space, bl.Real):
            text = ", ".join(f"{number:.4g}" for number in point.decision)
            text = text if len(text) <= _WIDEST else text[:_WIDEST].rpartition(",")[0] + ", ..."
        rows.append([*(f"{value:.7g}" for value in point.value), text])
    names = zip(headings(problem), problem.leader.sense, strict=True)
    print_table([*(f"{name} ({sense})" for name, sense in names), "Decision"], rows)
    print()


def write_points(problem: bl.Problem, result: bl.Result, path: Path) -> None:
    """A row for each point of the front, or for the one answer. `--decisions` reads it back."""
    points: Any = [result] if result.front is None else result.front
    rows = [_row(problem, point) for point in points]
    write_csv(path, [name for name, _ in rows[0]], [[cell for _, cell in row] for row in rows])


def _row(problem: bl.Problem, point: Any) -> list[tuple[str, Any]]:
    """A vector of numbers also gets a column for each, as does each variable of a model."""
    values = point.value if isinstance(point.value, tuple) else [point.value]
    space = problem.leader.space
    vectors = (bl.Real, bl.Integer, bl.Binary)
    row = [*zip(headings(problem), values, strict=True), ("decision", space.format(point.decision))]
    if is_named(problem):
        facts = point.details
        return [*row, *facts["leader"].items(), *facts["follower"].items()]
    if isinstance(space, vectors):
        row += [(f"x{i}", x) for i, x in enumerate(point.decision, 1)]
    if problem.lower and isinstance(problem.lower.space, vectors):
        row += [(f"y{i}", y) for i, y in enumerate(point.response.decision, 1)]
    elif problem.lower:
        row.append(("answer", shown(point.response.decision).strip("(),")))
    return row


def draw_front(problem: bl.Problem, result: bl.Result, figure: "Figure") -> None:
    """Two objectives make one panel, and more make one for each pair."""
    import numpy as np
    from matplotlib.ticker import MaxNLocator

    values = np.array([point.value for point in result.front or ()])
    known = problem.known_front()
    names = [f"{n} ({s}imised)" for n, s in zip(headings(problem), result.sense, strict=True)]
    panels = figure.subplots(len(names) - 1, len(names) - 1, squeeze=False)
    for (row, i), axes in np.ndenumerate(panels):
        if i > row:
            axes.remove()
            continue
        if known is not None:
            axes.plot(*np.array(known)[:, [i, row + 1]].T, ".", c="0.75", ms=3, label="True front")
        axes.plot(*values[:, [i, row + 1]].T, "o", c="#0072b2", mfc="none", ms=5, label="Found")
        axes.set(xlabel=names[i], ylabel=names[row + 1])
        axes.grid(alpha=0.3)
        for axis, column in ((axes.xaxis, i), (axes.yaxis, row + 1)):
            if not (values[:, column] % 1).any():
                axis.set_major_locator(MaxNLocator("auto", integer=True))
    if known is not None:
        panels[0, 0].legend(frameon=False)
    figure.suptitle(f"{result.algorithm} on {result.problem}: a front of {len(values)}")
