"""`bilevel power curve`."""

import math
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import InputError, load_problem
from bilevel.plugin import (
    check_plot_file,
    check_writable,
    plot_to,
    print_fields,
    print_json,
    printing_before,
    progress_bar,
    write_csv,
)

from ..attack.attacker import guides
from ..attack.curve import CurvePoint, Unfinished, resilience_curve, verdict
from ..attack.interdiction import PowerInterdiction
from .common import Csv, Jobs, Json, Seed, load_power, mw, print_named, unit


def curve(
    *,
    options: dict[str, Any],
    up_to: Annotated[int | None, typer.Option(min=1, metavar="M", help="The last budget.")] = None,
    at_least: Annotated[
        float | None, typer.Option(metavar="MW", help="Stop at the first budget that sheds this.")
    ] = None,
    csv: Csv = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it in a PNG, SVG or PDF file.")
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    max_seconds: Annotated[
        float | None, typer.Option(metavar="S", help="The longest time for all budgets together.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give the worst attack for each budget from 1, with its bound where a short proof finishes."""
    if up_to is None and at_least is None:
        raise InputError("Give --up-to M, --at-least MW, or both.")
    for flag, number in (("--at-least", at_least), ("--max-seconds", max_seconds)):
        if number is not None and not 0 < number < math.inf:
            raise InputError(f"{flag} must be a number above zero, not {number:g}.")
    for path, check in ((csv, check_writable), (plot, check_plot_file)):
        if path:
            check(path)
    power = load_power(options)
    if up_to is None:
        up_to = math.ceil(sum(power.targets.costs)) or 1
        whole = max(each.grid.demand_mw @ each.grid.buses.weight for each in guides(power.states))
        if (at_least or 0) > whole:
            raise InputError(f"--at-least is more than all the load, {whole:,.10g} {unit(power)}.")
    power.targets_without((), up_to)
    twice = bool(plot and power.dispatcher.dg_mw)
    interrupted = False
    curves: dict[str, list[CurvePoint]] = {}
    name = f"With DG ({options['dg']})" if twice else "The worst attack found"
    with progress_bar() as show:

        def watch(search: Any) -> None:
            show(0, None, f"budget {search.space.budget:g}, {search.phase}")

        settings: dict[str, Any] = {"seed": seed, "jobs": jobs, "watch": watch}
        settings["max_seconds"] = max_seconds and max_seconds / (1 + twice)
        try:
            curves[name] = resilience_curve(power, up_to, at_least, **settings)
            if twice:
                bare = load_problem("power", **options | {"dg": None})
                assert isinstance(bare, PowerInterdiction)
                curves = {
                    "Without DG": resilience_curve(bare, len(curves[name]), **settings)
                } | curves
        except Unfinished as stop:
            curves = {name: stop.rows} | curves
            interrupted = True
    if rows := curves[name]:
        with printing_before(csv, plot):
            _show(power, rows, at_least, as_json)
        if csv:
            _write(rows, csv)
        if plot:
            _draw(power, curves, at_least, plot)
    raise typer.Exit(130 * interrupted)


def _plan(row: CurvePoint) -> str:
    return ", ".join(row["decision"] or ["none"])


def _write(rows: list[CurvePoint], path: Path) -> None:
    cells = [row | {"decision": _plan(row), "assumes": "; ".join(row["assumes"])} for row in rows]
    cells = [row | ({"names": _names(row)} if "names" in row else {}) for row in cells]
    write_csv(path, list(rows[0]), [list(row.values()) for row in cells])


def _draw(
    power: PowerInterdiction,
    curves: dict[str, list[CurvePoint]],
    at_least: float | None,
    path: Path,
) -> None:
    from ..display.curves import draw_curves

    xlabel = f"{power.noun.title()}s attacked" if power.targets.size else "Budget"
    labels = {"title": power.grid.name, "xlabel": xlabel, "ylabel": f"Load shed ({unit(power)})"}
    with plot_to(path) as figure:
        draw_curves(curves, at_least, figure, **labels)


def _names(row: CurvePoint) -> str:
    return "; ".join(row.get("names", ()))


def _show(
    power: PowerInterdiction, rows: list[CurvePoint], at_least: float | None, as_json: bool
) -> None:
    def size(budget: int) -> str:
        counted = f"{budget} {power.noun}s" if budget > 1 else f"{budget} {power.noun}"
        return counted if power.targets.size else f"a budget of {budget}"

    if as_json:
        print_json(rows)
    else:
        notes = list(dict.fromkeys(sentence for row in rows for sentence in row["assumes"]))

        def claim(row: CurvePoint) -> str:
            if row["bound"] is None:
                return "a worse attack may exist"
            numbers = ", ".join(str(notes.index(sentence) + 1) for sentence in row["assumes"])
            return (
                "proven" if row["proven"] else f"bound assumes {numbers}" if numbers else "bounded"
            )

        print_named(
            power,
            ["Budget", f"Shed, {unit(power)}", "Bound", "Claim", "Attack", "Names"],
            [
                (r["budget"], mw(r["value"]), mw(r["bound"]), claim(r), _plan(r), _names(r))
                for r in rows
            ],
        )
        if notes or at_least:
            print()
        print_fields({f"Assumption {k}": note for k, note in enumerate(notes, start=1)})
    if at_least:
        print(verdict(rows, at_least, unit(power), size), file=sys.stderr if as_json else None)
