"""Distributed generation, as in `all:5%`, `14:30%,6:45%` or `14:58MW`."""

import math
import re

import numpy as np

from bilevel import InputError
from bilevel.plugin import listing, parse_number, plain

from .data import Grid

_EXAMPLE = "Write all:5%, 14:30% or 14:58MW."


def parse_dg(spec: str, grid: Grid) -> dict[int, float]:
    """Return the MW at each bus index. A bus that is named overrides `all`, the load buses."""
    labels = grid.labels
    spec = plain(spec).lower()
    where = rf"(?<![^\s;,])(?!all\s*:)({labels.pattern(spec)})(?=\s*:)"
    spec = re.sub(
        where, lambda bus: str(bus[0] if (n := labels.number(bus[0])) is None else n), spec
    )
    tidy = re.sub(r"\s*:\s*", ":", re.sub(r"\s+(?=%|[mk]w)", "", spec))
    index = {str(number): bus for bus, number in enumerate(grid.buses.number.tolist())}
    loaded: list[int] = np.flatnonzero(grid.demand_mw).tolist()
    sizes: dict[int, float] = {}
    named: set[str] = set()
    # A comma ends an item, unless it is a decimal comma.
    items = re.findall(r"[^\s;,:]*:[-+]?\d+,\d+(?:%|[mk]w)|[^\s;,]+", tidy)
    for item in sorted(items, key=lambda item: not item.startswith("all:")):
        if item == "none":
            continue
        match = re.fullmatch(r"([^:]+):([-+.,\de]+)(%|mw|kw)?", item)
        if not match:
            raise InputError(f'The DG "{item}" is not BUS:SIZE. {_EXAMPLE}')
        where = match[1]
        size = parse_number(match[2])
        unit = match[3]
        if where != "all" and where not in index:
            raise InputError(
                f"DG at bus {where}: {grid.name} has no such bus, only {listing(index, 30)}."
            )
        if not 0 <= size < math.inf:
            raise InputError(f"DG at bus {where}: the size must not be negative, as {match[2]} is.")
        if unit is None:
            raise InputError(
                f"DG at bus {where}: {match[2]} has no unit. Write {item}MW or {item}%."
            )
        if where in named:
            raise InputError(f"DG at bus {where} is given twice.")
        named.add(where)
        for bus in loaded if where == "all" else [index[where]]:
            if unit == "%" and not grid.demand_mw[bus]:
                raise InputError(
                    f"DG at bus {where}: it has no load to take a percentage of. Use MW."
                )
            sizes[bus] = size * {"%": float(grid.demand_mw[bus]) / 100, "mw": 1.0, "kw": 1e-3}[unit]
    return {bus: size for bus, size in sorted(sizes.items()) if size}
