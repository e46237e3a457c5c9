"""A picture of resilience curves. Shapes carry the meaning, so it reads in greyscale too."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_STYLES: tuple[dict[str, Any], ...] = (
    {"color": "#b2182b", "marker": "o"},
    {"color": "#2166ac", "marker": "s", "ls": "--"},
)


def draw_curves(
    curves: dict[str, list[dict[str, Any]]], at_least: float | None, figure: Figure, **labels: str
) -> None:
    """Draw each named curve. A mark is filled where a bound meets the value."""
    axes = figure.subplots()
    every_closed = True
    for (name, rows), style in zip(curves.items(), _STYLES, strict=False):
        rows = [row for row in rows if row["value"] is not None]
        axes.plot(*([row[key] for row in rows] for key in ("budget", "value")), **style, label=name)
        for row in rows:
            if row["bound"] is None or row["bound"] > 1.001 * row["value"]:
                label = "A worse attack may exist" if every_closed else None
                hollow: dict[str, Any] = style | {"ls": "", "mfc": "white", "label": label}
                axes.plot(row["budget"], row["value"], **hollow, zorder=3)
                every_closed = False
    if at_least is not None:
        axes.axhline(at_least, color="0.3", ls=":", label=f"At least {at_least:,.10g}")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(ylim=(0, None), **labels)
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
