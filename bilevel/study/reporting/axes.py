"""Scales and ticks that stay readable whatever the data are."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from ...numerics.arrays import Floats

# A value axis turns logarithmic towards the best value if the curves span more than this share of
# it. The stretch nearest to the best stays linear.
_WIDE_SHARE, _LINEAR_SHARE = 0.1, 0.01


def _label(value: float, _: object) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e8 and value == round(value) else f"{value:.7g}"


def logarithmic(axes: Axes, which: str, values: Floats, ticks: int, margin: float = 1.1) -> None:
    """Fit a logarithmic axis to positive values. A narrow one gets ticks between powers of ten.

    Minor ticks and mathematical type would take most of a figure's time.
    """
    seen = values[np.isfinite(values)]
    low, high = (seen.min() / margin, seen.max() * margin) if len(seen) else (0.1, 10.0)
    axes.set(**{f"{which}lim": (low, high), f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    decades = np.log10(high) - np.log10(low)
    if decades < 1:
        axis.set_major_locator(MaxNLocator(ticks - 1, steps=[1, 2, 5, 10]))
    else:
        is_short = 2 * decades <= max(ticks, 4)
        axis.set_major_locator(LogLocator(subs=(1, 3) if is_short else (1,), numticks=ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(_label)


def few_ticks(axes: Axes) -> None:
    """A narrow axis has room for only two or three long numbers."""
    axes.xaxis.set_major_locator(MaxNLocator(2, min_n_ticks=2))
    axes.xaxis.set_major_formatter(_label)


def towards(axes: Axes, values: Floats, best: float) -> None:
    """Fit the vertical axis to some values, and give the last per cent before the best its room."""
    seen = values[np.isfinite(values)]
    if not len(seen) or not np.isfinite(best):
        return
    gaps = np.append(seen - best, 0.0)
    scale = abs(best) or np.abs(gaps).max()
    axes.yaxis.set_major_formatter(_label)
    if np.abs(gaps).max() <= _WIDE_SHARE * scale:
        return
    near = max(_LINEAR_SHARE * scale, 1e-6 * np.abs(gaps).max())

    def forward(value: Any) -> Any:
        return np.arcsinh((value - best) / near)

    def back(place: Any) -> Any:
        return best + near * np.sinh(np.clip(place, -50, 50))

    low = forward(best + gaps.min())
    high = forward(best + gaps.max())
    axes.set_yscale("function", functions=(forward, back))
    axes.set_ylim(back(low - 0.04 * (high - low)), back(high + 0.04 * (high - low)))
    ticks = [best]
    for value in back(np.linspace(low, high, 7)):
        if abs(forward(value)) > (high - low) / 12:  # Round each as far as its distance allows.
            ticks.append(round(value, -int(np.floor(np.log10(abs(value - best) / 3)))))
    axes.yaxis.set(major_locator=FixedLocator(ticks), minor_locator=NullLocator())
    axes.yaxis.set_major_formatter(_label)
