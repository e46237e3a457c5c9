"""`bilevel power info`, `rank` and `reproduce`."""

import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import load_problem
from bilevel.plugin import (
    check_writable,
    new_app,
    print_fields,
    print_json,
    print_table,
    progress_bar,
    with_options,
    write_csv,
)

from .attack import paper
from .attack.interdiction import PowerInterdiction
from .attack.ranking import rank_lines
from .cases import load_case
from .grid.lines import LineNames

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads; by default one a core.")
]

_MOST_ROWS = 50

app = new_app("Look at a power grid, rank its lines, or reproduce the paper.")


def _mw(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f}"


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@app.command()
def info(
    case: Annotated[
        str, typer.Argument(help="A built-in case, or a case file.")
    ] = "case24_ieee_rts",
    as_json: Json = False,
) -> None:
    """Show a case's totals, and its branches with their names."""
    grid = load_case(case)
    _warn(grid.notices)
    branches, totals = grid.branches, grid.totals | {"dispatchable_load_mw": grid.dispatchable_mw}
    columns = (branches.row, LineNames(grid).names, branches.r, branches.x, branches.rate_mva)
    rows: list[Any] = [(f"L{row}", *rest) for row, *rest in zip(*columns, strict=True)]
    if as_json:
        keys = ("row", "line", "r_pu", "x_pu", "rate_mva")
        names = {"bus_names": grid.bus_names} if grid.bus_names else {}
        listed = [dict(zip(keys, row, strict=True)) for row in rows]
        print_json({"case": grid.name, **totals, "branches": listed} | names)
        return
    capacity = totals["capacity_mw"]
    print_fields(
        {
            "Case": grid.name,
            "Buses": str(totals["buses"]),
            "Branches": f"{totals['branches_in_service']} in service",
            "Load": f"{totals['load_mw']:.10g} MW, {totals['load_mvar']:.10g} MVAr"
            + f"; and {grid.dispatchable_mw:.10g} MW of dispatchable load"
            * bool(grid.dispatchable_mw),
            "Capacity": "no limit" if math.isinf(capacity) else f"{capacity:.10g} MW",
        }
    )
    print()
    if grid.bus_names:
        print_table(["Bus", "Name"], grid.bus_names.items())
        print()
    print_table(
        ["Row", "Line", "r (pu)", "x (pu)", "Rating (MVA)"],
        [(*row[:2], *("none" if math.isinf(v) else f"{v:.6g}" for v in row[2:])) for row in rows],
    )


def rank(
    *,
    options: dict[str, Any],
    top: Annotated[int, typer.Option(min=1, metavar="N", help="The number of plans to list.")] = 10,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds a search.")] = 0,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the lines' table here.")
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """List the worst attacks, and the worst shed with each line attacked and spared."""
    if csv:
        check_writable(csv)
    power = load_problem("power", **options)
    assert isinstance(power, PowerInterdiction)
    _warn(power.warnings())
    with progress_bar() as show:
        ranking = rank_lines(
            power, top, seed, jobs, lambda run: show(0, None, f"{run.evaluations:,} evaluations")
        )
    branches = ranking["branches"]
    if csv:
        write_csv(csv, list(branches[0]), [list(branch.values()) for branch in branches])
    if as_json:
        print_json(ranking)
        return
    print_table(
        ["MW shed", "Attack"],
        [(_mw(p["value"]), ", ".join(p["decision"])) for p in ranking["plans"]],
    )
    print()
    print_table(
        ["Line", "Row", "Worst MW, attacked", "Worst MW, spared"],
        [
            (b["line"], b["row"], _mw(b["worst_with_mw"]), _mw(b["worst_without_mw"]))
            for b in branches[:_MOST_ROWS]
        ],
    )
    if len(branches) > _MOST_ROWS:
        print(f"... and {len(branches) - _MOST_ROWS:,} more lines, which --csv and --json list.")
    counts = f"{ranking['evaluations']:,} evaluated, {ranking['failed']:,} failed"
    if ranking["exhaustive"]:
        print(f"\nEvery plan was covered ({counts}).")
    else:
        print(f"\nNot every plan was covered ({counts}), so each figure is the worst found.")


app.command("rank")(with_options(rank, PowerInterdiction))


@app.command()
def reproduce(jobs: Jobs = None, as_json: Json = False) -> None:
    """Compute the paper's Tables I to III, and set its figures beside ours."""
    with progress_bar() as show:
        study = paper.reproduce(jobs, lambda done, total: show(done, total, "searching"))
    if as_json:
        print_json(study)
        return
    notes = list(dict.fromkeys(row["reason"] for row in study["rows"] if row["reason"]))
    print_table(
        [
            "Table",
            "M",
            "DG",
            "Paper's plan",
            "Printed",
            "Ours",
            "Worst plan found",
            "Worst",
            "Note",
        ],
        [
            (
                *(row[key] for key in ("table", "budget", "dg")),
                " ".join(row["paper_plan"]),
                row["paper_mw"],
                _mw(row["paper_plan_mw"]),
                "the same"
                if row["worst_plan"] == row["paper_plan"]
                else " ".join(row["worst_plan"]),
                _mw(row["worst_mw"]),
                notes.index(row["reason"]) + 1 if row["reason"] else None,
            )
            for row in study["rows"]
        ],
    )
    print("\nFigures are MW shed. Ours is the paper's plan under this model.")
    print_fields({str(number): note for number, note in enumerate(notes, start=1)})
    cases = study["claim"]["cases"]
    print("\nThe paper says that DG leaves the attacks at M = 4 and 5 unchanged.")
    kept = sum(case["unchanged"] for case in cases)
    print(f"The worst attack without DG is still the worst in {kept} of {len(cases)} cases:\n")
    print_table(
        ["M", "DG", "Old worst attack", "Worst", "Worst plan found"],
        [
            (
                case["budget"],
                case["dg"],
                _mw(case["plan_without_dg_mw"]),
                _mw(case["worst_mw"]),
                "unchanged" if case["unchanged"] else " ".join(case["worst_plan"]),
            )
            for case in cases
        ],
    )
