"""`bilevel bench` and `report`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bilevel.util.terminal import Jobs, print_fields, print_table, progress_bar


def bench(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the journal and report.")
    ],
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Run a study, or resume it, and write its report."""
    from bilevel.study import run_study

    try:
        with progress_bar() as show:
            outcome = run_study(
                study,
                out,
                jobs=jobs,
                scheduler=scheduler,
                progress=lambda done, total: show(done, total, f"{done:,} of {total:,} runs"),
            )
    except KeyboardInterrupt:
        print(
            f"Interrupted. The finished runs are in {out}; the same command resumes.",
            file=sys.stderr,
        )
        raise typer.Exit(130) from None
    if outcome.ran or outcome.resumed:
        print(f"{outcome.ran:,} runs done now, and {outcome.resumed:,} before.\n")
        report(out)
    if outcome.failures:
        print(
            f"{len(outcome.failures):,} runs failed; the same command tries them again.",
            file=sys.stderr,
        )
        raise typer.Exit(1)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
) -> None:
    """Rebuild a study's report and exports from its journal."""
    from bilevel.study.reporting.report import build_report
    from bilevel.study.reporting.tables import short_table
    from bilevel.study.reporting.verdict import notes

    analysis, verdict = build_report(folder)
    print_table(*short_table(analysis))
    print()
    fields = {"Verdict": " ".join(verdict), "Notes": " ".join(notes(analysis))}
    fields["Report"] = str(folder / "report.html")
    print_fields({heading: text for heading, text in fields.items() if text})
