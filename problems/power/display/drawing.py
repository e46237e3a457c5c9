"""A picture of an attacked grid. Shapes carry the meaning, so it reads in greyscale too."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from bilevel.numerics.arrays import Floats

from ..grid.data import Grid
from ..grid.names import Catalogue
from .layout import EVERY_LABEL, area, layout

_RED, _BLUE, _PURPLE, _GREY = "#b2182b", "#2166ac", "#762a83", "#8c8c8c"
_MOST_BARS, _MOST_SCENARIOS, _LONGEST_NAME, _TITLE_WIDTH = 20, 8, 24, 110
# For each kind of line: its legend, its stroke, and the mark at its middle.
_MARKED: dict[str, tuple[str, dict[str, Any], dict[str, Any]]] = {
    "limited": (
        "Line at its limit",
        {"color": _PURPLE, "lw": 3},
        {"marker": "P", "mec": "white", "ms": 12},
    ),
    "hardened": (
        "Hardened line",
        {"color": _BLUE, "lw": 5},
        {"marker": "D", "mfc": "white", "ms": 7},
    ),
    "opened": (
        "Opened line",
        {"color": "black", "lw": 2, "ls": ":"},
        {"marker": "o", "mfc": "white", "ms": 9},
    ),
    "attacked": (
        "Attacked line",
        {"color": _RED, "lw": 2, "ls": "--"},
        {"marker": "X", "mec": "white", "ms": 13},
    ),
}


# For each of those kinds, the indices of its branches, units, buses and DC lines.
Marked = dict[str, list[list[int]]]


def draw_grid(grid: Grid, names: Catalogue, details: dict[str, Any], figure: Figure) -> None:
    """Draw the network, with the shed at each bus in a bar chart beside it."""
    index = {number: bus for bus, number in enumerate(grid.buses.number.tolist())}
    shed = {
        index[int(bus)]: mw
        for bus, mw in details["shed_by_bus"].items()
        if mw > 1e-4 * details["shed_mw"]
    }
    limited = [line for cause in details["causes"] for line in cause["lines"]]
    marked = {
        key: names.split(names.parse(limited if key == "limited" else details.get(key, [])))
        for key in _MARKED
    }
    shown = area(grid, _core(grid, marked, shed))
    small = len(shown) <= EVERY_LABEL
    places = layout(grid, shown)
    figure.set_size_inches(*((11, 7) if len(shown) <= 40 else (15, 11)))
    mosaic: Any = [["grid", "buses"], ["grid", "scenarios" if "scenario" in details else "buses"]]
    panels = figure.subplot_mosaic(mosaic, width_ratios=[4.5, 1], height_ratios=[2, 1])
    axes, bars = panels["grid"], panels["buses"]
    if "scenarios" in panels:
        _draw_scenarios(panels["scenarios"], details)
    if len(shown) < grid.n_buses:
        axes.set_title(
            f"The {len(shown)} buses nearest to the attack, of {grid.n_buses:,}", fontsize=10
        )
    size = 230 if small else 16
    _draw_lines(axes, grid, names, marked, places)
    at_limit = [index[bus] for cause in details["causes"] for bus in cause["voltage_buses"]]
    _draw_buses(axes, grid, marked, at_limit, places, size)
    _draw_islands(axes, grid, details, places, index, size)

    generates = grid.at_buses(grid.units.p_max) > 0
    for chosen, marker, label in ((~generates, "o", "Bus"), (generates, "s", "Bus with units")):
        axes.scatter(
            places[chosen, 0],
            places[chosen, 1],
            s=size,
            c="white",
            marker=marker,
            edgecolors="0.2",
            lw=0.8,
            zorder=4,
            label=label,
        )
    if shed:
        most = (1100 if small else 400) * min(
            1, _MOST_BARS / len(shed)
        )  # Many would hide the grid.
        areas = size * (1.5 if small else 3) + most * np.array(list(shed.values())) / max(
            shed.values()
        )
        x, y = places[list(shed)].T
        axes.scatter(x, y, s=areas, c="#e08214", edgecolors="black", zorder=3, label="Load shed")
    if dg := [index[unit["bus"]] for unit in details["dg"]]:
        x, y = places[dg].T + (0.045 if small else 0.012)
        axes.scatter(x, y, s=70 if small else 20, c="#1b7837", marker="^", zorder=6, label="DG")
    largest = sorted(shed, key=shed.__getitem__, reverse=True)[:_MOST_BARS]
    for bus in shown if small else largest:
        axes.annotate(
            str(grid.buses.number[bus]),
            places[bus],
            (0, 0) if small else (0, 11),
            textcoords="offset points",
            ha="center",
            va="center_baseline",
            fontsize=7.5 if grid.buses.number[bus] < 1000 else 5.5,
            zorder=7,
            bbox=None if small else {"fc": "white", "ec": "none", "pad": 0.5, "alpha": 0.8},
        )
    for bus in shown if len(shown) <= EVERY_LABEL / 1.5 else ():
        name = grid.bus_names.get(int(grid.buses.number[bus]), "")[:_LONGEST_NAME]
        style: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 6.5}
        axes.annotate(name, places[bus], (0, -17), **style, zorder=7)
    axes.set_axis_off()
    axes.margins(0.07)

    drawn = bars.barh(
        [_bar_label(grid, int(grid.buses.number[bus])) for bus in largest],
        [shed[bus] for bus in largest],
        color="#e08214",
        ec="black",
    )
    bars.bar_label(drawn, fmt="%.4g", padding=2, fontsize=8)
    bars.tick_params(axis="y", labelsize=8)
    bars.set(xlabel="MW shed", ylabel="Bus", ylim=(max(len(largest), 12) - 0.5, -0.7))
    bars.set_title(
        f"The {_MOST_BARS} largest of {len(shed)}" if len(shed) > _MOST_BARS else "", fontsize=9
    )
    bars.margins(x=0.25)
    bars.spines[["top", "right"]].set_visible(False)
    bars.set_visible(bool(shed))

    legend = figure.legend(
        loc="outside lower center", ncols=7, frameon=False, fontsize=9, handlelength=2.6
    )
    for handle in legend.legend_handles:
        if resize := getattr(handle, "set_sizes", None):
            resize([90])
    attacked = "; ".join(details.get("attacked_names", ())) or ", ".join(details["attacked"])
    title = f"{grid.name}: {details['shed_mw']:,.6g} MW shed ({details['shed_percent']:.1f}%)"
    if "scenario" in details:
        title += " on average" if details["over"] == "mean" else f" in {details['scenario']}"
    figure.suptitle(textwrap.fill(f"{title} by attacking {attacked or 'nothing'}", _TITLE_WIDTH))


def _draw_scenarios(axes: Axes, details: dict[str, Any]) -> None:
    sheds = {name: mw or 0.0 for name, mw in details["shed_by_scenario"].items()}
    worst = sorted(sheds, key=sheds.__getitem__, reverse=True)[:_MOST_SCENARIOS]
    colours = [_RED if name == details["scenario"] else "0.8" for name in worst]
    drawn = axes.barh(range(len(worst)), [sheds[name] for name in worst], color=colours, ec="black")
    axes.bar_label(drawn, fmt="%.4g", padding=2, fontsize=8)
    axes.set_yticks(range(len(worst)), [name[:_LONGEST_NAME] for name in worst], fontsize=8)
    axes.set(xlabel="MW shed", ylabel="Scenario", ylim=(max(len(worst), 5) - 0.5, -0.7))
    if len(worst) < len(sheds):
        axes.set_title(f"The {len(worst)} worst of {len(sheds):,}", fontsize=9)
    axes.margins(x=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _bar_label(grid: Grid, bus: int) -> str:
    return (
        f"{grid.labels.title(bus)[:_LONGEST_NAME]} ({bus})" if bus in grid.bus_names else str(bus)
    )


def _core(grid: Grid, marked: Marked, shed: dict[int, float]) -> set[int]:
    """The buses that must be seen: those of the marked parts, and of the largest sheds."""
    core = set(sorted(shed, key=shed.__getitem__, reverse=True)[:_MOST_BARS])
    for lines, units, _, links in (parts for key, parts in marked.items() if key != "limited"):
        core.update(grid.branches.start[lines], grid.branches.end[lines], grid.units.bus[units])
        core.update(grid.links.start[links], grid.links.end[links])
    return core


def _paths(grid: Grid, names: Catalogue, places: Floats) -> Floats:
    """Three points for each branch, and then each DC line. Parallel circuits bow apart."""
    ends = np.r_[grid.branches.start, grid.links.start], np.r_[grid.branches.end, grid.links.end]
    start, end = places[np.sort(ends, axis=0)]
    circuits = [int(name.partition("#")[2] or 0) for name in names.of(names.kinds["lines"])]
    circuit = np.array(circuits + [2] * grid.n_links)
    bow = 0.12 * (circuit > 0) * np.where(circuit % 2, circuit, 1 - circuit)
    return np.stack(
        [start, (start + end) / 2 + bow[:, None] * (end - start)[:, ::-1] * [1, -1], end], axis=1
    )


def _draw_buses(
    axes: Axes, grid: Grid, marked: Marked, at_limit: list[int], places: Floats, size: float
) -> None:
    """Frame the buses and units that are attacked or hardened, and the voltages at a limit."""
    frames: list[tuple[str, Any, str, str]] = [("Voltage at its limit", at_limit, "h", _PURPLE)]
    for key, colour, markers in (("attacked", _RED, "Xv"), ("hardened", _BLUE, "Dp")):
        _, units, buses, _ = marked[key]
        at = np.setdiff1d(grid.units.bus[units], buses)
        frames += [(f"{key.title()} bus", buses, markers[0], colour)]
        frames += [(f"{key.title()} unit", at, markers[1], colour)]
    for label, buses, marker, colour in frames:
        if len(buses):
            style: dict[str, Any] = {"marker": marker, "ec": colour, "fc": "none", "lw": 2}
            x, y = places[buses].T
            axes.scatter(x, y, 5 * size + 60, **style, zorder=3.5, label=label)


def _draw_lines(axes: Axes, grid: Grid, names: Catalogue, marked: Marked, places: Floats) -> None:
    paths = _paths(grid, names, places)
    plain = np.ones(len(paths), dtype=bool)
    for key, (label, stroke, mark) in _MARKED.items():
        lines, _, _, links = marked[key]
        for number, line in enumerate(lines + [grid.n_branches + link for link in links]):
            plain[line] = False
            axes.plot(*paths[line].T, **stroke, zorder=2)
            axes.plot(*paths[line, 1], **stroke, **mark, zorder=5, label=None if number else label)
    plain &= np.isfinite(paths).all(axis=(1, 2))
    is_dc = np.arange(len(paths)) >= grid.n_branches
    axes.add_collection(LineCollection(list(paths[plain & ~is_dc]), colors=_GREY, lw=1, zorder=1))
    for number, path in enumerate(paths[plain & is_dc]):
        axes.plot(*path.T, color="0.2", ls="-.", zorder=1, label=None if number else "DC line")


def _draw_islands(
    axes: Axes,
    grid: Grid,
    details: dict[str, Any],
    places: Floats,
    index: dict[int, int],
    size: float,
) -> None:
    """Hatch every dead island, however large, and shade each live one but the largest."""
    labelled = set()
    main = next((each for each in details["islands"] if each["energised"]), None)
    for island in (each for each in details["islands"] if each is not main):
        buses = [index[n] for n in island["buses"] if np.isfinite(places[index[n], 0])]
        if not buses:
            continue
        label = "Island" if island["energised"] else "De-energised island"
        style: dict[str, Any] = (
            {"color": "0.85"}
            if island["energised"]
            else {"fc": "0.92", "ec": "0.45", "hatch": "////", "lw": 0}
        )
        blot = 3000 if size > 100 else 500
        x, y = places[buses].T
        axes.scatter(x, y, s=blot, **style, zorder=0.5, label=None if label in labelled else label)
        inside = np.isin(grid.branches.start, buses) & np.isin(grid.branches.end, buses)
        links = np.stack(
            [places[grid.branches.start[inside]], places[grid.branches.end[inside]]], axis=1
        )
        axes.add_collection(
            LineCollection(list(links), colors="0.85", lw=0.6 * blot**0.5, zorder=0)
        )
        labelled.add(label)
