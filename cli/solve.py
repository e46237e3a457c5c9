"""`bilevel solve`."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import bilevel as bl
from bilevel.engine.guard import Guard
from bilevel.engine.solving import count_jobs
from bilevel.util.terminal import Jobs, Json
from bilevel.util.writing import check_writable

from .answer import is_answered, show
from .arguments import Plot, ProblemName, build_problem
from .process import OWNS_PROCESS
from .progress import watching


def _option(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help)


def solve(
    problem: ProblemName,
    *,
    factory: Callable[..., Any],
    options: dict[str, Any],
    algorithm: Annotated[
        str | None, _option("NAME", "A name from `bilevel list`, or FILE.py:NAME.")
    ] = None,
    settings: Annotated[
        list[str] | None, _option("KEY=VALUE", "Set a parameter of the algorithm.", "--set")
    ] = None,
    seed: Annotated[int | None, _option("N", "The same seed gives the same run.")] = None,
    max_evals: Annotated[int | None, _option("N", "The most decisions to evaluate.")] = None,
    max_follower_evals: Annotated[
        int | None, _option("N", "The most evaluations inside the follower, in all.")
    ] = None,
    max_calls: Annotated[int | None, _option("N", "The most calls of F and f together.")] = None,
    max_seconds: Annotated[float | None, _option("S", "The longest time to search.")] = None,
    max_answer_seconds: Annotated[
        float | None, _option("S", "An answer that takes longer counts as failed.")
    ] = None,
    target: Annotated[float | None, _option("V", "Stop at a value as good as this.")] = None,
    gap: Annotated[
        float | None, _option("G", "Stop within this share of the bound, such as 0.01.")
    ] = None,
    start: Annotated[
        list[str] | None, _option("TEXT", "A decision to start from. It may be repeated.")
    ] = None,
    restart: Annotated[
        bool,
        typer.Option(
            "--restart", help="Start the algorithm afresh whenever it ends, until a limit."
        ),
    ] = False,
    prove: Annotated[
        bool | None,
        typer.Option(
            "--prove/--no-prove",
            help="Look for a bound that no decision beats. By default, only if that is quick.",
        ),
    ] = None,
    certificate: Annotated[
        Path | None, _option("FILE", "Write a monotone problem's proof here, to be checked.")
    ] = None,
    jobs: Jobs = None,
    processes: Annotated[
        int | None, _option("N", "Let N copies of the follower answer, each in a process.")
    ] = None,
    scheduler: Annotated[
        str | None, _option("ADDRESS", "Let copies answer on this Dask scheduler's workers.")
    ] = None,
    checkpoint: Annotated[
        Path | None, _option("FILE", "Log every answer here, and resume from it.")
    ] = None,
    as_json: Json = False,
    plot: Plot = None,
    csv: Annotated[Path | None, _option("FILE", "Write the front, or the answer, here.")] = None,
) -> None:
    """Search for the leader's best decision.

    Each problem adds its own options: see `bilevel solve power --help`.
    """
    if csv:
        check_writable(csv)
    built = build_problem(problem, factory, options, plot)
    idle_cores = 0 if processes or scheduler else count_jobs(None) - 1
    fault: BaseException | None = None
    display = ExitStack()

    def report(result: bl.Result) -> int:
        display.close()
        named = algorithm if algorithm and ":" in algorithm else result.algorithm
        show(built, replace(result, problem=problem, algorithm=named), as_json, plot, csv)
        if result.stop == "interrupted":
            print("Interrupted.", *getattr(fault, "__notes__", [])[:1], file=sys.stderr)
            return 128 + guard.signals[0] if guard.signals else 130
        is_certified = bool(guard.run and guard.run.certified)
        return int(not is_answered(result) or bool(certificate and not is_certified))

    guard = Guard(report)
    with display, guard.interrupting(), guard.guarding() if OWNS_PROCESS.get() else nullcontext():
        watch = display.enter_context(watching(algorithm == "exhaustive", idle_cores, guard))
        method = bl.load_algorithm(algorithm or "default", **_parameters(settings or []))
        try:
            result = bl.solve(
                built,
                method if algorithm else None,
                seed=seed,
                max_evals=max_evals,
                max_follower_evals=max_follower_evals,
                max_calls=max_calls,
                max_seconds=max_seconds,
                max_answer_seconds=max_answer_seconds,
                target=target,
                gap=gap,
                start=start,
                restart=restart,
                jobs=jobs,
                watch=watch,
                prove=prove,
                certificate=certificate,
                processes=processes,
                scheduler=scheduler,
                checkpoint=checkpoint,
            )
        except (Exception, bl.Interrupted) as error:
            result, fault = getattr(error, "result", None), error  # type: ignore[assignment]
            if not isinstance(result, bl.Result) or (
                not is_answered(result) and result.stop == "error"
            ):
                raise
    status = report(result)
    raise typer.Exit(status) if fault is None or isinstance(fault, bl.Interrupted) else fault


def _parameters(settings: list[str]) -> dict[str, str]:
    for setting in settings:
        if "=" not in setting:
            raise bl.InputError(f'--set takes KEY=VALUE, such as population=80, not "{setting}".')
    return {key.strip(): value.strip() for key, value in (s.split("=", 1) for s in settings)}
