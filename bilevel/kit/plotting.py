"""Pictures of one answer."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from .errors import InputError
from .writing import check_writable, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_plot_file(path: Path) -> None:
    """Refuse a path to which `plot_to` could not write."""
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
        with replacing(Path(path), binary=True) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower() or "png", dpi=130)
