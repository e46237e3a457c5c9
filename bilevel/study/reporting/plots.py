"""The report's figures. An algorithm keeps its colour, dashes and marker in all of them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from . import stats
from .analysis import Analysis, Block, Trace
from .stats import Floats

# Okabe and Ito's colours, then four of Paul Tol's: both are made for colour-blind readers.
_COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000",
    "#56b4e9", "#882255", "#999933", "#332288", "#888888", "#44aa99",
)  # fmt: skip
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^DvPX<>*hpd"
_POINTS, _LEVELS = 80, 10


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


def _spent(study: Analysis, path: Trace) -> Floats:
    return path.leader + path.follower if study.nested else path.leader


def _grid(study: Analysis, blocks: list[Block]) -> Floats:
    runs = [run for block in blocks for group in block.runs.values() for run in group]
    most = max(run["evaluations"] + study.nested * run["follower_evaluations"] for run in runs)
    firsts = [
        _spent(study, t)[0]
        for b in blocks
        for group in b.traces.values()
        for t in group
        if len(t.loss)
    ]
    return np.geomspace(least := min(firsts, default=1), max(most, 2 * least), _POINTS).round()


def _losses(study: Analysis, block: Block, label: str, grid: Floats) -> Floats:
    """Each run's best loss at each point of the grid."""
    return np.array(
        [
            np.append(np.inf, t.loss)[np.searchsorted(_spent(study, t), grid, "right")]
            for t in block.traces[label]
        ]
    )


def _curve(axes: Axes, study: Analysis, label: str, grid: Floats, values: Floats) -> None:
    offset = study.labels.index(label) % 12
    axes.plot(grid, values, drawstyle="steps-post", markevery=(offset, 12), **_style(study, label))


def _effort_axis(axes: Axes, study: Analysis, grid: Floats) -> None:
    axes.set_xlim(grid[0] / 1.1, grid[-1] * 1.1)
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.xaxis.set_minor_formatter("")
    axes.set_xlabel("Evaluations of both levels" if study.nested else "Leader's evaluations")
    axes.grid(alpha=0.25)


def instance_figure(study: Analysis, block: Block) -> Figure:
    """Convergence with quartile bands, and box plots of the final values, which are its legend."""
    figure = Figure(figsize=(10.5, max(3.4, 1.2 + 0.28 * len(block.runs))))
    figure.subplots_adjust(
        left=0.09, right=0.98, bottom=0.55 / figure.get_figheight(), top=0.92, wspace=0
    )
    longest = max(len(_short(label, 30)) for label in block.runs)
    curves, gap, boxes = figure.subplots(1, 3, width_ratios=[5, 0.9 + 0.085 * longest, 3])
    gap.set_visible(False)
    grid = _grid(study, [block])
    for place, label in enumerate(block.runs):
        style = _style(study, label)
        bands = block.sign * stats.quantiles(_losses(study, block, label, grid), [0.25, 0.5, 0.75])
        low, median, high = np.where(np.isfinite(bands), bands, np.nan)
        curves.fill_between(
            grid,
            low,
            high,
            step="post",
            color=style["color"],
            alpha=0.4 / (1 + len(block.runs)) ** 0.7,
            lw=0,
        )
        _curve(curves, study, label, grid, median)
        final = block.sign * block.losses[label]
        if len(final := final[np.isfinite(final)]):
            boxes.boxplot(
                final,
                positions=[place],
                widths=0.6,
                orientation="horizontal",
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": style["color"] + "55", "edgecolor": style["color"]},
                medianprops={"color": style["color"], "lw": 2.5},
                flierprops={"markersize": 3},
            )
        key = {"transform": boxes.get_yaxis_transform(), "clip_on": False, "markevery": [1]}
        boxes.add_line(Line2D([-0.14, -0.08, -0.02], [place] * 3, **key, **style))
    if (target := block.value(block.target)) is not None and not block.own_hits:
        curves.axhline(target, color="0.4", lw=0.8, zorder=0)
        boxes.axvline(target, color="0.4", lw=0.8, zorder=0)
    _effort_axis(curves, study, grid)
    better = "lower" if block.sign > 0 else "higher"
    curves.set_ylabel(f"Best value ({better} is better)")
    curves.set_title(_short(block.name, 70), loc="left", fontsize=10)
    boxes.set_yticks(
        range(len(block.runs)), [_short(label, 30) for label in block.runs], fontsize=9
    )
    boxes.tick_params(axis="y", length=0, pad=36)
    boxes.locator_params(axis="x", nbins=4)
    boxes.set(xlabel="Final value", ylim=(len(block.runs) - 0.5, -0.5))
    return figure


def targets_figure(study: Analysis) -> Figure:
    """The share of targets reached. An instance's run from its median first value to its target."""
    figure = Figure(figsize=(10.5, max(4, 0.25 * len(study.labels))), layout="constrained")
    axes, blocks = figure.subplots(), study.complete or study.blocks
    grid = _grid(study, blocks)
    shares: dict[str, list[Floats]] = {label: [] for label in study.labels}
    for block in blocks:
        starts = [t.loss[np.isfinite(t.loss)][:1] for group in block.traces.values() for t in group]
        if len(first := np.concatenate(starts)):
            reach = max(0.0, float(np.median(first)) - block.target)
            bars = (
                block.target
                + block.tolerance.around(block.target)
                + reach * np.append(np.geomspace(1, 1e-3, _LEVELS - 1), 0)
            )
            for label in block.runs:
                shares[label].append(
                    (_losses(study, block, label, grid)[..., None] <= bars).mean(axis=(0, 2))
                )
    for label, curves in shares.items():
        _curve(axes, study, label, grid, np.mean(curves, axis=0) if curves else 0 * grid)
    _effort_axis(axes, study, grid)
    axes.set(ylabel="Share of targets reached", ylim=(-0.02, 1.02))
    # Matplotlib hides a label that starts with an underscore.
    figure.legend(
        axes.lines,
        [f" {_short(label)}" for label in shares],
        loc="outside right upper",
        frameon=False,
        handlelength=3,
    )
    return figure


def ranks_figure(study: Analysis) -> Figure:
    """A critical-difference diagram. A bar joins algorithms that the tests do not tell apart."""
    labels, ranks = ([row[key] for row in study.overall] for key in ("label", "rank"))
    k, apart = len(labels), {frozenset(pair[:2]) for pair in study.pairs if pair.winner}
    bars: list[tuple[int, int]] = []
    for first in range(k):
        last = first
        while last + 1 < k and all(
            {labels[i], labels[last + 1]} not in apart for i in range(first, last + 1)
        ):
            last += 1
        if last > first and (not bars or last > bars[-1][1]):
            bars.append((first, last))
    half, top = (k + 1) // 2, 1 + 0.5 * len(bars)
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
        text, side = f"  {_short(label)} ({rank:.2f})  ", "right" if left else "left"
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
