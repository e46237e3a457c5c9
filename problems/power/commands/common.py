"""The flags and the printing that the commands share."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import load_problem
from bilevel.plugin import print_table

from ..attack.interdiction import PowerInterdiction

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads; by default one a core.")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same search.")]
Csv = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table here.")]


def mw(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def load_power(options: dict[str, Any]) -> PowerInterdiction:
    power = load_problem("power", **options)
    assert isinstance(power, PowerInterdiction)
    warn(power.warnings())
    return power


def unit(power: PowerInterdiction) -> str:
    return "weighted MW" if power.grid.is_weighted else "MW"


def print_named(
    power: PowerInterdiction, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Print a table whose last column holds names, which only some grids have."""
    shown = len(header) if power.grid.labels else len(header) - 1
    print_table(header[:shown], [row[:shown] for row in rows])
