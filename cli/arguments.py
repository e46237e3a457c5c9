"""Arguments that `solve` and `evaluate` share."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import Problem
from bilevel.engine.registry import make
from bilevel.util.terminal import progress_bar
from bilevel.util.writing import check_plot_file

ProblemName = Annotated[
    str, typer.Argument(metavar="PROBLEM", help="A name from `bilevel list`, or FILE.py:NAME.")
]
Plot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Draw the answer in a PNG, SVG or PDF file.")
]


def build_problem(
    name: str, factory: Callable[..., Any], options: dict[str, Any], plot: Path | None
) -> Problem:
    if plot:
        check_plot_file(plot)
    with progress_bar() as show:
        show(0, None, f"loading {name}")
        with warnings.catch_warnings(record=True) as caught:
            problem = make(Problem, factory, name, options)
        for text in dict.fromkeys([*(str(w.message) for w in caught), *problem.warnings()]):
            print(f"Warning: {text}", file=sys.stderr)
    return problem
