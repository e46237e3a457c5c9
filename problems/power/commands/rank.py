"""`bilevel power rank`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import Search
from bilevel.plugin import check_writable, print_json, progress_bar, write_csv

from ..attack.ranking import rank_lines
from .common import Csv, Jobs, Json, Seed, load_power, mw, print_named, unit

_MOST_ROWS = 50


def rank(
    *,
    options: dict[str, Any],
    top: Annotated[int, typer.Option(min=1, metavar="N", help="The number of plans to list.")] = 10,
    distinct: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="List only plans that differ in so many targets."),
    ] = 1,
    seed: Seed = 0,
    csv: Csv = None,
    plans_csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the listed plans here.")
    ] = None,
    jobs: Jobs = None,
    as_json: Json = False,
) -> None:
    """List the worst attacks, and the worst shed with each line attacked and spared."""
    for path in filter(None, (csv, plans_csv)):
        check_writable(path)
    power = load_power(options)
    with progress_bar() as show:

        def watch(search: Search) -> None:
            show(0, None, f"{search.evaluations:,} evaluations")

        ranking = rank_lines(power, top, seed, jobs, watch, distinct)
    branches = ranking["branches"]
    ending = "" if power.grid.is_weighted else "_mw"
    if csv:
        write_csv(csv, list(branches[0]), [list(branch.values()) for branch in branches])
    if plans_csv:
        _write_plans(ranking["plans"], plans_csv, has_names=bool(power.grid.labels))
    if as_json:
        print_json(ranking)
        return
    print_named(
        power,
        [f"{unit(power)} shed", "Attack", "Names"],
        [
            (mw(p["value"]), ", ".join(p["decision"]), "; ".join(p.get("names", ())))
            for p in ranking["plans"]
        ],
    )
    print()
    worst = {f"worst_with{ending}": "attacked", f"worst_without{ending}": "spared"}
    headings = [f"Worst {unit(power)}, {how}" for how in worst.values()]
    print_named(
        power,
        [power.noun.title(), "Row", *headings, "Name"],
        [
            (b["line"], b["row"], *(mw(b[key]) for key in worst), b.get("name"))
            for b in branches[:_MOST_ROWS]
        ],
    )
    if len(branches) > _MOST_ROWS:
        print(f"... and {len(branches) - _MOST_ROWS:,} more, which --csv and --json list.")
    counts = f"{ranking['evaluations']:,} evaluated, {ranking['failed']:,} failed"
    if ranking["exhaustive"]:
        print(f"\nEvery plan was covered ({counts}).")
    else:
        print(f"\nNot every plan was covered ({counts}), so each figure is the worst found.")


def _write_plans(plans: list[dict[str, Any]], path: Path, has_names: bool) -> None:
    header = ["rank", "value", "decision", *["names"] * has_names]
    rows = [
        (place, plan["value"], ", ".join(plan["decision"]), "; ".join(plan.get("names", ())))
        for place, plan in enumerate(plans, 1)
    ]
    write_csv(path, header, [row[: len(header)] for row in rows])
