"""The report's figures. An algorithm keeps its colour, dashes and marker in all of them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from ...numerics.arrays import Floats
from . import stats
from .analysis import Analysis
from .axes import logarithmic, towards
from .block import LADDER, Block
from .scoring import values_of

# Okabe and Ito's colours, then four of Paul Tol's: both are made for colour-blind readers.
_COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000",
    "#56b4e9", "#882255", "#999933", "#332288", "#888888", "#44aa99",
)  # fmt: skip
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPX<>*hpd"
_POINTS, _LEVELS = 60, 10
# Each measure of effort: its field in a trace, its key in a record, and its name.
_MEASURES = {
    "leader": ("evaluations", "Leader's evaluations"),
    "follower": ("follower_evaluations", "Follower's evaluations"),
    "seconds": ("seconds", "Seconds"),
}
_BY_CALLS = {"leader": "Calls of F", "follower": "Calls of f", "seconds": "Seconds"}
# On a logarithmic axis, smaller errors are drawn here.
_LEAST_ERROR = 1e-9


def _style(study: Analysis, label: str) -> dict[str, Any]:
    slot = study.methods[label]["slot"]
    return {
        "color": _COLOURS[slot % 12],
        "ls": _DASHES[slot % 5],
        "marker": _MARKERS[slot % 13],
        "ms": 4.5,
    }


def _short(label: str, most: int = 42) -> str:
    return label if len(label) <= most else f"{label[: most // 2 - 1]}…{label[-most // 2 :]}"


def _measures(study: Analysis) -> list[str]:
    return [measure for measure in _MEASURES if study.nested or measure != "follower"]


def _grid(blocks: list[Block], measure: str) -> Floats:
    runs = [run for block in blocks for group in block.runs.values() for run in group]
    traces = [t for block in blocks for group in block.traces.values() for t in group]
    least = min((getattr(t, measure)[0] for t in traces if len(t.loss)), default=1) or 1e-4
    most = max(2 * least, *(run[_MEASURES[measure][0]] for run in runs))
    return np.geomspace(least, most, _POINTS) * (1 + 1e-9)


def _losses(block: Block, label: str, measure: str, grid: Floats) -> Floats:
    """Each run's best loss at each point of the grid."""
    return np.array(
        [
            np.append(np.inf, t.loss)[np.searchsorted(getattr(t, measure), grid, "right")]
            for t in block.traces[label]
        ]
    )


def _curve(axes: Axes, study: Analysis, label: str, grid: Floats, values: Floats) -> None:
    offset = 5 * study.labels.index(label) % 12
    axes.plot(grid, values, drawstyle="steps-post", markevery=(offset, 12), **_style(study, label))


def _effort_axis(axes: Axes, study: Analysis, measure: str, grid: Floats) -> None:
    logarithmic(axes, "x", grid, 5)
    axes.set_xlabel(_BY_CALLS[measure] if study.own else _MEASURES[measure][1])
    axes.grid(alpha=0.25)


def instance_figure(study: Analysis, block: Block) -> Figure:
    """Convergence by each measure of effort, and box plots of the ends, which are its legend."""
    measures = _measures(study)
    by_error = block.continuous and block.optimum is not None
    figure = Figure(figsize=(11.5, max(3.2, 1.2 + 0.28 * len(block.runs))))
    bottom = 0.55 / figure.get_figheight()
    gap = 0.06 + 0.0056 * max(len(_short(x, 32)) for x in block.runs)
    panels = figure.subplots(
        1,
        len(measures),
        gridspec_kw={
            "left": 0.075,
            "right": 0.83 - gap,
            "bottom": bottom,
            "top": 0.91,
            "wspace": 0.2,
        },
    )
    boxes = figure.add_axes((0.83, bottom, 0.155, 0.91 - bottom))

    def shown(losses: Floats) -> Floats:
        drawn = np.maximum(losses - block.target, _LEAST_ERROR) if by_error else block.sign * losses
        return np.where(np.isfinite(drawn), drawn, np.nan)

    curves = []
    for axes, measure in zip(panels, measures, strict=True):
        grid = _grid([block], measure)
        alpha = 0.3 / (1 + len(block.runs)) ** 0.7
        for label in block.runs:
            losses = _losses(block, label, measure, grid)
            colour = _style(study, label)["color"]
            low, median, high = shown(stats.quantiles(losses, [0.25, 0.5, 0.75]))
            if measure == "leader":
                axes.fill_between(grid, low, high, step="post", color=colour, alpha=alpha, lw=0)
            _curve(axes, study, label, grid, median)
            curves += [low, median, high]
        _effort_axis(axes, study, measure, grid)
    for place, label in enumerate(block.runs):
        final = shown(block.losses[label])
        _box(boxes, place, final[np.isfinite(final)], _style(study, label))
    if by_error:
        logarithmic(boxes, "x", shown(np.concatenate(list(block.losses.values()))), 3, margin=1.5)
    else:
        boxes.locator_params(axis="x", nbins=2)
        target = block.summary[0]["target"]
        if target is not None:
            for line in (*(axes.axhline for axes in panels), boxes.axvline):
                line(target, color="0.4", lw=0.8, zorder=0)
    if np.isnan(curves[1::3]).all():
        panels[0].text(0.05, 0.5, "No median run\nwas feasible.", transform=panels[0].transAxes)
    for axes in panels:
        if by_error:
            logarithmic(axes, "y", np.concatenate(curves), 7, margin=1.5)
        else:
            towards(axes, np.concatenate(curves), block.sign * min(block.best, block.target))
    for axes in panels[1:]:
        axes.set_ylim(panels[0].get_ylim())
        axes.yaxis.set(major_locator=NullLocator(), minor_locator=NullLocator())
    better = "lower" if block.sign > 0 else "higher"
    panels[0].set_ylabel("Error" if by_error else f"Best value ({better} is better)")
    panels[0].set_title(_short(block.name, 70), loc="left", fontsize=10, y=1.0)
    boxes.set_yticks(range(len(block.runs)), [_short(x, 32) for x in block.runs], fontsize=8)
    boxes.tick_params(axis="y", length=0, pad=38)
    boxes.set(
        xlabel=f"Final {'error' if by_error else 'value'}", ylim=(len(block.runs) - 0.5, -0.5)
    )
    return figure


def fronts_figure(study: Analysis, block: Block) -> Figure:
    """Each algorithm's median front in the first two objectives, and box plots of the scores."""
    figure = Figure(figsize=(11.5, max(4.2, 1.2 + 0.28 * len(block.runs))), layout="constrained")
    (axes, boxes) = figure.subplots(1, 2, width_ratios=(3, 1.2))
    first = block.first
    known = first["known_front"]
    if known is not None:
        axes.plot(*np.transpose(known)[:2], ".", color="0.7", ms=3, label="True front")
        axes.legend(frameon=False)
    for place, (label, runs) in enumerate(block.runs.items()):
        style = _style(study, label)
        losses = block.losses[label]
        median = runs[losses.argsort()[(len(runs) - 1) // 2]]
        axes.plot(*values_of(median).T[:2], mfc="none", **style | {"ls": "none"})
        _box(boxes, place, block.sign * losses[np.isfinite(losses)], style)
    names = zip(first["objective_names"] or ("F1", "F2"), first["senses"], strict=False)
    xlabel, ylabel, *_ = (f"{name} ({sense}imised)" for name, sense in names)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.set_title(f"{_short(block.name, 70)}: the median runs", loc="left", fontsize=10)
    axes.grid(alpha=0.25)
    boxes.set_yticks(range(len(block.runs)), [_short(x, 32) for x in block.runs], fontsize=8)
    boxes.tick_params(axis="y", length=0, pad=55)
    boxes.locator_params(axis="x", nbins=3)
    boxes.set(xlabel=first["indicator"], ylim=(len(block.runs) - 0.5, -0.5))
    return figure


def _box(axes: Axes, place: int, values: Floats, style: dict[str, Any]) -> None:
    """The range, the quartiles and the median, beside the algorithm's key."""
    if len(values):
        least, low, median, high, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        x = [least, low, low, high, high, most, high, high, low, low, np.nan, median, median]
        y = place + 0.25 * np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0, 0, -1.4, 1.4])
        axes.plot(x, y, color=style["color"], lw=1.2)
    key: dict[str, Any] = {
        "transform": axes.get_yaxis_transform(),
        "clip_on": False,
        "markevery": [1],
    }
    axes.add_artist(Line2D([-0.27, -0.15, -0.03], [place] * 3, **key, **style))


def _bars(block: Block) -> Floats:
    """A continuous instance has the ladder; another, steps from a typical first value down."""
    if block.continuous:
        return block.target + LADDER
    starts = [t.loss[np.isfinite(t.loss)][:1] for group in block.traces.values() for t in group]
    reach = max(0.0, float(np.median(np.concatenate(starts))) - block.target)
    steps = np.append(np.geomspace(1, 1e-3, _LEVELS - 1), 0)
    return np.asarray(block.target + block.tolerance.around(block.target) + reach * steps)


def targets_figure(study: Analysis) -> Figure:
    """The share of all instances' targets that is reached, by each measure of effort."""
    measures = _measures(study)
    blocks = study.complete or study.blocks
    figure = Figure(figsize=(11.5, 3.8 + 0.07 * len(study.labels)), layout="constrained")
    panels = figure.subplots(1, len(measures), sharey=True)
    bars = {block: _bars(block) for block in blocks if np.isfinite(block.best)}
    for axes, measure in zip(panels, measures, strict=True):
        grid = _grid(blocks, measure)
        for label in study.labels:
            curves = [
                (_losses(block, label, measure, grid)[..., None] <= levels).mean(axis=(0, 2))
                for block, levels in bars.items()
                if label in block.runs
            ]
            _curve(axes, study, label, grid, np.mean(curves, axis=0) if curves else 0 * grid)
        _effort_axis(axes, study, measure, grid)
    panels[0].set(ylabel="Share of targets reached", ylim=(-0.02, 1.02))
    # Matplotlib hides a label that starts with an underscore.
    labels = [f" {_short(label)}" for label in study.labels]
    figure.legend(
        panels[0].lines, labels, loc="outside lower center", ncols=3, frameon=False, handlelength=4
    )
    return figure


def ranks_figure(study: Analysis) -> Figure:
    """A critical-difference diagram. A bar joins algorithms that the tests do not tell apart."""
    labels, ranks = ([row[key] for row in study.overall] for key in ("label", "rank"))
    k = len(labels)
    apart = {frozenset(pair[:2]) for pair in study.pairs if pair.winner}
    bars: list[tuple[int, int]] = []
    for first in range(k):
        last = first
        while last + 1 < k and all(
            {labels[i], labels[last + 1]} not in apart for i in range(first, last + 1)
        ):
            last += 1
        if last > first and (not bars or last > bars[-1][1]):
            bars.append((first, last))
    half = (k + 1) // 2
    top = 1 + 0.5 * len(bars)
    figure = Figure(figsize=(10.5, 1 + 0.28 * (half + top)), layout="constrained")
    axes = figure.subplots()
    for place, (label, rank) in enumerate(zip(labels, ranks, strict=True)):
        left = place < half
        edge, depth = (1 - 0.04 * k, top + place) if left else (1.04 * k, top + k - 1 - place)
        axes.plot(
            [rank, rank, edge],
            [0, depth, depth],
            markevery=[2],
            clip_on=False,
            **_style(study, label),
        )
        text = f"  {_short(label)} ({rank:.2f})  "
        side = "right" if left else "left"
        axes.text(edge, depth, text, ha=side, va="center", fontsize=9)
    for number, (first, last) in enumerate(bars, start=1):
        axes.plot(
            [ranks[first], ranks[last]],
            [0.5 * number] * 2,
            "k",
            lw=4,
            solid_capstyle="round",
            clip_on=False,
        )
    axes.set(
        xlim=(1, k), ylim=(top + half - 0.5, 0), yticks=[], xticks=range(1, k + 1, k // 20 + 1)
    )
    axes.xaxis.tick_top()
    axes.set_title("Mean rank (1 is best)", fontsize=10)
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    return figure
