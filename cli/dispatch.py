"""The application that parses one command's arguments."""

import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any

from bilevel.engine.registry import find
from bilevel.kit.terminal import new_app, summary, with_options

from .evaluate import evaluate
from .plugins import check, list_plugins, new
from .solve import solve
from .study import bench, report

_PLAIN: dict[str, Callable[..., None]] = {
    "bench": bench,
    "report": report,
    "list": list_plugins,
    "new": new,
    "check": check,
}
_ON_A_PROBLEM: dict[str, Callable[..., None]] = {"solve": solve, "evaluate": evaluate}
_SWITCHES = ("--help", "--json", "--restart", "--verify")


def application(name: str, words: list[str]) -> Callable[..., Any]:
    app = new_app()
    if name in _PLAIN:
        app.command()(_PLAIN[name])
    elif name in _ON_A_PROBLEM:
        command, factory = _ON_A_PROBLEM[name], None
        text = inspect.getdoc(command)
        if problem := _problem_among(words):
            with redirect_stdout(sys.stderr):
                factory = find("problem", problem)
            text = f"{summary(command)}\n\n{problem}: {summary(factory)}"
        app.command(name, help=text, no_args_is_help=True)(
            with_options(command, factory, factory=factory)
        )
    else:
        return find("command", name)
    return app


def _problem_among(words: list[str]) -> str | None:
    """The first word that is neither a flag nor a flag's value."""
    for before, word in zip(["", *words], words, strict=False):
        is_value = before.startswith("--") and "=" not in before and before not in _SWITCHES
        if not word.startswith("-") and not is_value:
            return word
    return None
