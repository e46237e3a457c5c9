"""`bilevel solve`."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

import bilevel as bl
from bilevel.engine.limits import STOPS
from bilevel.engine.solving import count_jobs
from bilevel.kit.plotting import plot_to
from bilevel.kit.streams import diverted
from bilevel.kit.terminal import Jobs, Json, digits, print_fields, print_json

from .arguments import Plot, ProblemName, build_problem
from .claims import claim_fields
from .progress import draw_progress, watching
from .signals import interrupted_by_sigterm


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
    seed: Annotated[int | None, _option("N", "Repeat a run.")] = None,
    max_evals: Annotated[int | None, _option("N", "The most decisions to evaluate.")] = None,
    max_follower_evals: Annotated[
        int | None, _option("N", "The most effort for the follower.")
    ] = None,
    max_calls: Annotated[int | None, _option("N", "The most calls of F and f together.")] = None,
    max_seconds: Annotated[float | None, _option("S", "The longest time to search.")] = None,
    target: Annotated[float | None, _option("V", "Stop at a value as good as this.")] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Start afresh until a limit.")] = False,
    prove: Annotated[
        bool | None,
        typer.Option(
            "--prove/--no-prove", help="Bound the value by covers; by default, if that is quick."
        ),
    ] = None,
    certificate: Annotated[Path | None, _option("FILE", "Write the proof's covers here.")] = None,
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
) -> None:
    """Search for the leader's best decision.

    Each problem adds its own options: see `bilevel solve power --help`.
    """
    built = build_problem(problem, factory, options, plot)
    idle_cores = 0 if processes or scheduler else count_jobs(None) - 1
    fault: BaseException | None = None
    searches: list[bl.Search] = []
    with (
        watching(algorithm == "exhaustive", idle_cores, searches) as watch,
        interrupted_by_sigterm() as signals,
    ):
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
                target=target,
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
                result.value is None and result.stop == "error"
            ):
                raise
    result = replace(
        result,
        problem=problem,
        algorithm=algorithm if algorithm and ":" in algorithm else result.algorithm,
    )
    if as_json:
        print_json(result.to_dict())
    elif result.value is not None:
        print_fields(_fields(built, result))
    if plot and result.value is not None:
        with diverted(), plot_to(plot) as figure:
            if not built.draw(result.details, figure):
                draw_progress(result, figure)
    if result.value is None:
        why = STOPS.get(result.stop, result.stop)
        found = "No feasible decision was found"
        found += ", and it is proven that none exists" if result.proven else ", but one may exist"
        print(f"{found}. It stopped because {why} ({_effort(result)}).", file=sys.stderr)
    if isinstance(fault, bl.Interrupted):
        print("Interrupted.", *getattr(fault, "__notes__", [])[:1], file=sys.stderr)
        raise typer.Exit(128 + signals[0] if signals else 130)
    raise fault or typer.Exit(
        int(result.value is None or bool(certificate) > searches[0].run.certified)
    )


def _parameters(settings: list[str]) -> dict[str, str]:
    for setting in settings:
        if "=" not in setting:
            raise bl.InputError(f'--set takes KEY=VALUE, such as population=80, not "{setting}".')
    return {key.strip(): value.strip() for key, value in (s.split("=", 1) for s in settings)}


def _effort(result: bl.Result) -> str:
    nested = result.follower_evaluations != result.evaluations
    return (
        f"{result.algorithm}, seed {result.seed}: {result.evaluations:,} evaluations"
        + f" ({result.follower_evaluations:,} by the follower)" * nested
        + (
            f" and {sum(result.calls.values()):,} calls"
            if result.calls and result.value is None
            else ""
        )
        + f" in {result.seconds:.2f} s, {result.failed:,} failed"
    )


def _levels(result: bl.Result) -> dict[str, str]:
    """The calls, and the search's own pair if the second look changed its value visibly."""
    if not (calls := result.calls):
        return {}
    fields = {
        "Calls": f"{calls['upper']:,} of the upper level and {calls['lower']:,} of the lower, "
        f"then {calls['check']:,} in the second look"
    }
    own = result.own["value"] if result.own else None
    if own is not None and f"{own:.6g}" != f"{result.value:.6g}":
        gap = result.follower_gap
        fields["Own pair"] = f"{digits(own)} before the second look" + (
            f", which improved the follower's value by {gap:.3g}" if gap else ""
        )
    return fields


def _fields(problem: bl.Problem, result: bl.Result) -> dict[str, str]:
    assert result.decision is not None and result.value is not None
    with diverted():
        facts = problem.explain(result.details)
    stopped = STOPS.get(result.stop, result.stop)
    fields = {
        "Decision": problem.leader.space.format(result.decision),
        "Value": f"{digits(result.value)} ({result.sense}imised)",
    }
    closing = {
        "Search": _effort(result),
        **_levels(result),
        "Stopped": stopped.partition(";")[0] if result.bound == result.value else stopped,
        **claim_fields(result, problem.leader.space.count, facts.pop("Proven", None)),
    }
    taken = fields | closing
    return (
        fields | {f"{key} " if key in taken else key: fact for key, fact in facts.items()} | closing
    )
