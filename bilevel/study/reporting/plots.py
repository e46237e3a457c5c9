"""The report's figures. An algorithm keeps its colour, dashes and marker in all of them."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, ScaledTranslation

from ...numerics.arrays import Floats
from . import stats
from .analysis import Analysis
from .axes import few_ticks, logarithmic, towards
from .block import LADDER, Block, spent
from .scoring import values_of
from .tables import EFFORT_NAMES

# Okabe and Ito's colours, then four of Paul Tol's: both are made for colour-blind readers.
_COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000",
    "#56b4e9", "#882255", "#999933", "#332288", "#888888", "#44aa99",
)  # fmt: skip
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPX<>*hpd"
_POINTS, _LEVELS = 60, 10
# In inches: a column of a paper, a panel of curves, and a row of boxes or of a legend.
_WIDTH, _PANEL, _ROW = 3.4, 2.3, 0.16
_LONGEST_LABEL, _TITLE_WIDTH = 24, 50
_KEY = 18  # The length of an algorithm's key, in points.
_BY_CALLS = {"leader": "Calls of F", "follower": "Calls of f"}
# On a logarithmic axis, smaller errors are drawn here.
_LEAST_ERROR = 1e-9


def _style(study: Analysis, label: str) -> dict[str, Any]:
    slot = study.methods[label]["slot"]
    return {
        "color": _COLOURS[slot % 12],
        "ls": _DASHES[slot % 5],
        "marker": _MARKERS[slot % 13],
        "ms": 3.5,
    }


def _short(label: str, most: int = _LONGEST_LABEL) -> str:
    return label if len(label) <= most else f"{label[: most // 2 - 1]}…{label[-most // 2 :]}"


def measures(study: Analysis) -> list[str]:
    """The measures of effort that differ, and first the one by which the study compares."""
    return list(dict.fromkeys([study.measure, "leader", *["follower"] * study.nested, "seconds"]))


def _grid(blocks: list[Block], measure: str) -> Floats:
    runs = [run for block in blocks for group in block.runs.values() for run in group]
    traces = [t for block in blocks for group in block.traces.values() for t in group]
    least = min((getattr(t, measure)[0] for t in traces if len(t.loss)), default=1) or 1e-4
    most = max(2 * least, *(spent(run, measure) for run in runs))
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
    logarithmic(axes, "x", grid, 4)
    axes.set_xlabel((EFFORT_NAMES | _BY_CALLS if study.own else EFFORT_NAMES)[measure])
    axes.grid(alpha=0.25)


def _over_boxes(study: Analysis, block: Block, title: str) -> tuple[Figure, Axes, Axes]:
    """A panel above a box for each algorithm. The boxes are its legend."""
    lines = textwrap.wrap(_short(title, 2 * _TITLE_WIDTH), _TITLE_WIDTH)
    heights = _PANEL + _ROW * len(lines), 0.45 + _ROW * len(block.runs)
    figure = Figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
    above, below = np.ravel(figure.subfigures(2, 1, height_ratios=heights))  # type: ignore[arg-type]
    above.suptitle("\n".join(lines), fontsize=8)
    axes, boxes = above.subplots(), below.subplots()
    boxes.set_yticks(range(len(block.runs)), list(map(_short, block.runs)), fontsize=7)
    boxes.tick_params(axis="y", length=0, pad=_KEY + 4)
    boxes.set_ylim(len(block.runs) - 0.5, -0.5)
    for place, label in enumerate(block.runs):
        row = ScaledTranslation(0, place, boxes.get_yaxis_transform())
        points = Affine2D().scale(1 / 72) + figure.dpi_scale_trans + row
        key: dict[str, Any] = {"transform": points, "clip_on": False, "in_layout": False}
        x = -2 - _KEY * np.array([1, 0.5, 0])
        boxes.add_artist(Line2D(x, [0] * 3, markevery=[1], **key, **_style(study, label)))
    return figure, axes, boxes


def instance_figure(study: Analysis, block: Block) -> Figure:
    """Convergence by the study's measure of effort, above box plots of the ends."""
    by_error = block.continuous and block.optimum is not None
    figure, axes, boxes = _over_boxes(study, block, study.titles[block])

    def shown(losses: Floats) -> Floats:
        drawn = np.maximum(losses - block.target, _LEAST_ERROR) if by_error else block.sign * losses
        return np.where(np.isfinite(drawn), drawn, np.nan)

    curves = []
    grid = _grid([block], study.measure)
    alpha = 0.3 / (1 + len(block.runs)) ** 0.7
    for place, label in enumerate(block.runs):
        losses = _losses(block, label, study.measure, grid)
        colour = _style(study, label)["color"]
        low, median, high = shown(stats.quantiles(losses, [0.25, 0.5, 0.75]))
        axes.fill_between(grid, low, high, step="post", color=colour, alpha=alpha, lw=0)
        _curve(axes, study, label, grid, median)
        _box(boxes, place, shown(block.losses[label]), colour)
        curves += [low, median, high]
    _effort_axis(axes, study, study.measure, grid)
    if by_error:
        logarithmic(axes, "y", np.concatenate(curves), 6, margin=1.5)
        logarithmic(boxes, "x", shown(np.concatenate(list(block.losses.values()))), 3, margin=1.5)
    else:
        towards(axes, np.concatenate(curves), block.sign * min(block.best, block.target))
        few_ticks(boxes)
        if (target := block.summary[0]["target"]) is not None:
            axes.axhline(target, color="0.4", lw=0.8, zorder=0)
            boxes.axvline(target, color="0.4", lw=0.8, zorder=0)
    if np.isnan(curves[1::3]).all():
        axes.text(0.05, 0.5, "No median run was feasible.", transform=axes.transAxes)
    better = "lower" if block.sign > 0 else "higher"
    axes.set_ylabel("Error" if by_error else f"Best value ({better} is better)")
    boxes.set_xlabel(f"Final {'error' if by_error else 'value'}")
    return figure


def fronts_figure(study: Analysis, block: Block) -> Figure:
    """Each algorithm's median front in the first two objectives, above box plots of the scores."""
    figure, axes, boxes = _over_boxes(study, block, f"{study.titles[block]}: the median runs")
    first = block.first
    known = first["known_front"]
    if known is not None:
        axes.plot(*np.transpose(known)[:2], ".", color="0.7", ms=2, label="True front")
        axes.legend(frameon=False)
    for place, (label, runs) in enumerate(block.runs.items()):
        style: dict[str, Any] = _style(study, label) | {"ls": "none"}
        losses = block.losses[label]
        median = runs[losses.argsort()[(len(runs) - 1) // 2]]
        axes.plot(*values_of(median).T[:2], mfc="none", **style)
        _box(boxes, place, block.sign * losses, style["color"])
    names = zip(first["objective_names"] or ("F1", "F2"), first["senses"], strict=False)
    xlabel, ylabel, *_ = (f"{_short(name)} ({sense}imised)" for name, sense in names)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.25)
    few_ticks(boxes)
    boxes.set_xlabel(first["indicator"])
    return figure


def _box(axes: Axes, place: int, values: Floats, colour: str) -> None:
    """The range, the quartiles and the median of the values that are finite."""
    values = values[np.isfinite(values)]
    if len(values):
        least, low, median, high, most = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
        x = [least, low, low, high, high, most, high, high, low, low, np.nan, median, median]
        y = place + 0.25 * np.array([0, 0, 1, 1, 0, 0, 0, -1, -1, 0, 0, -1.4, 1.4])
        axes.plot(x, y, color=colour)


def _bars(block: Block) -> Floats:
    """A continuous instance has the ladder; another, steps from a typical first value down."""
    if block.continuous:
        return block.target + LADDER
    starts = [t.loss[np.isfinite(t.loss)][:1] for group in block.traces.values() for t in group]
    reach = max(0.0, float(np.median(np.concatenate(starts))) - block.target)
    steps = np.append(np.geomspace(1, 1e-3, _LEVELS - 1), 0)
    return np.asarray(block.target + block.tolerance.around(block.target) + reach * steps)


def targets_figure(study: Analysis, measure: str) -> Figure:
    """The share of all instances' targets that is reached, by one measure of effort."""
    blocks = study.complete or study.blocks
    height = _PANEL + _ROW * (1 + math.ceil(len(study.labels) / 2))
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    axes = figure.subplots()
    bars = {block: _bars(block) for block in blocks if np.isfinite(block.best)}
    grid = _grid(blocks, measure)
    for label in study.labels:
        curves = [
            (_losses(block, label, measure, grid)[..., None] <= levels).mean(axis=(0, 2))
            for block, levels in bars.items()
            if label in block.runs
        ]
        _curve(axes, study, label, grid, np.mean(curves, axis=0) if curves else 0 * grid)
    _effort_axis(axes, study, measure, grid)
    axes.set(ylabel="Share of targets reached", ylim=(-0.02, 1.02))
    # Matplotlib hides a label that starts with an underscore.
    labels = [f" {_short(label, 21)}" for label in study.labels]
    style: dict[str, Any] = {"frameon": False, "fontsize": 7, "columnspacing": 0.6}
    figure.legend(axes.lines, labels, loc="outside lower center", ncols=2, handletextpad=0, **style)
    return figure


def ranks_figure(study: Analysis) -> Figure:
    """A critical-difference diagram. A bar joins algorithms that a test does not tell apart."""
    labels, ranks = ([row[key] for row in study.overall] for key in ("label", "rank"))
    k = len(labels)
    alike = {frozenset(pair[:2]) for pair in study.wilcoxon(None) if not pair.winner}
    bars: list[tuple[int, int]] = []
    for first in range(k):
        last = first
        while last + 1 < k and all(
            {labels[i], labels[last + 1]} in alike for i in range(first, last + 1)
        ):
            last += 1
        if last > first and (not bars or last > bars[-1][1]):
            bars.append((first, last))
    top = 0.8 + 0.5 * len(bars)
    figure = Figure(figsize=(_WIDTH, 0.55 + _ROW * (k + top)), layout="constrained")
    axes = figure.subplots()
    depths = top + np.arange(k)
    for label, rank, depth in zip(labels, ranks, depths, strict=True):
        style: dict[str, Any] = _style(study, label) | {"markevery": [1], "clip_on": False}
        axes.plot([rank, rank, 1], [0, depth, depth], **style)
    names = [f"{_short(label)} ({rank:.2f})" for label, rank in zip(labels, ranks, strict=True)]
    axes.set_yticks(depths, names, fontsize=7)
    axes.tick_params(axis="y", length=0, pad=5)
    for number, (first, last) in enumerate(bars, start=1):
        axes.plot(
            [ranks[first], ranks[last]],
            [0.5 * number] * 2,
            "k",
            lw=3,
            solid_capstyle="round",
            clip_on=False,
        )
    axes.set(xlim=(1, k), ylim=(top + k - 0.5, 0), xticks=range(1, k + 1, k // 10 + 1))
    axes.xaxis.tick_top()
    axes.set_title("Mean rank (1 is best)")
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    return figure
