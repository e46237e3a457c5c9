"""Pictures of one answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..engine.result import Result
from .errors import InputError
from .files import check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot_file(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot write a plot to {path}: its name must end in .png, .svg or .pdf.")
    check_writable(path)


@contextmanager
def plot_to(path: Path) -> Iterator["Figure"]:
    """Yield a figure on which text is never read as mathematics, and save it."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        figure = Figure(figsize=(7, 4.5), layout="constrained")
        yield figure
        figure.savefig(path, dpi=130)


def draw_progress(result: Result, figure: "Figure") -> None:
    """Draw the best value against the evaluations."""
    points = [(c.evaluations, c.value) for c in result.history if c.value is not None]
    x, y = zip(*points, (result.evaluations, points[-1][1]), strict=True)
    axes = figure.subplots()
    axes.step(
        x, y, where="post", color="#0072b2", marker="o", markersize=3, markevery=range(len(points))
    )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter("")
    axes.set(xlabel="Evaluations", ylabel=f"Best value ({result.sense}imised)")
    axes.set_title(f"{result.algorithm} on {result.problem}: {result.value:.8g}")
    axes.grid(alpha=0.3)
