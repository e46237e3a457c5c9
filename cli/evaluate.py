"""`bilevel evaluate`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import Evaluation, InputError, Problem, Space
from bilevel.engine.evaluating import evaluate_timed
from bilevel.engine.solving import count_jobs
from bilevel.spaces import Decision
from bilevel.util.errors import located
from bilevel.util.files import read_decisions
from bilevel.util.streams import diverted, printing_before
from bilevel.util.terminal import Jobs, Json, digits, print_fields, print_json
from bilevel.util.writing import plot_to

from .arguments import Plot, ProblemName, build_problem


def evaluate(
    problem: ProblemName,
    *,
    factory: Callable[..., Any],
    options: dict[str, Any],
    decision: Annotated[
        str | None, typer.Option(metavar="TEXT", help='A decision as it is printed, or "none".')
    ] = None,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file with one decision a line.")
    ] = None,
    verify: Annotated[bool, typer.Option("--verify", help="Re-evaluate each.")] = False,
    jobs: Jobs = None,
    as_json: Json = False,
    plot: Plot = None,
) -> None:
    """Evaluate given decisions.

    Each problem adds its own options: see `bilevel evaluate power --help`.
    """
    if (decision is None) == (decisions is None):
        raise InputError("Give either --decision TEXT or --decisions FILE.")
    built = build_problem(problem, factory, options, plot)
    if plot and type(built).draw is Problem.draw:
        raise InputError(
            f"{problem} has no picture of a decision; `solve --plot` draws its progress."
        )
    space, best = built.leader.space, None
    chosen = _read(decisions, space) if decisions else [space.parse(decision or "")]
    answers = evaluate_timed(built, chosen, verify, count_jobs(jobs))
    for _ in chosen:
        with diverted():  # Whatever a plugin prints is no result.
            evaluation, seconds = next(answers)
            shown = _record(built, evaluation, seconds) if as_json else _fields(built, evaluation)
        with printing_before(plot):
            if best and not as_json:
                print()
            (print_json if as_json else print_fields)(shown)
        best = max(best, evaluation) if best else evaluation
    if plot and best:
        if not best.feasible:
            print("No decision has a value, so nothing was drawn.", file=sys.stderr)
            raise typer.Exit(1)
        with diverted(), plot_to(plot) as figure:
            built.draw(built.details(best), figure)


def _read(path: Path, space: Space) -> list[Decision]:
    chosen = []
    for number, text in read_decisions(path):
        with located(f"{path}, line {number}"):
            chosen.append(space.parse(text))
    if not chosen:
        raise InputError(f"{path} holds no decision.")
    return chosen


def _record(problem: Problem, evaluation: Evaluation, seconds: float) -> dict[str, Any]:
    return {
        "value": evaluation.value,
        "decision": problem.leader.space.label(evaluation.decision),
        "status": evaluation.status,
        "seconds": seconds,
        "details": problem.details(evaluation),
    }


def _fields(problem: Problem, evaluation: Evaluation) -> dict[str, str]:
    values = evaluation.value if isinstance(evaluation.value, tuple) else [evaluation.value]
    shown = ", ".join("none" if value is None else digits(value) for value in values)
    status = (
        "the follower's answer is exact" if evaluation.status == "optimal" else evaluation.status
    )
    fields = {
        "Decision": problem.leader.space.format(evaluation.decision),
        "Value": f"{shown} ({status})",
    }
    facts = problem.explain(problem.details(evaluation))
    return fields | {f"{key} " if key in fields else key: fact for key, fact in facts.items()}
