"""The application that parses one command's arguments."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args

import typer

from bilevel.engine.registry import find
from bilevel.util.loading import registered
from bilevel.util.options import options_of
from bilevel.util.streams import diverted
from bilevel.util.terminal import new_app, summary, with_options

from .evaluate import evaluate
from .plugins import check, list_plugins, new
from .solve import solve
from .study import bench, report

_PLAIN: dict[str, Callable[..., None]] = {
    "bench": bench,
    "report": report,
    "list": list_plugins,
    "new": new,
}
_ON_A_PROBLEM: dict[str, Callable[..., None]] = {
    "solve": solve,
    "evaluate": evaluate,
    "check": check,
}
_SWITCHES = ("--help", "--json", "--restart", "--verify", "--prove", "--no-prove")
# Flags that came after the first release. A plugin's option of the same name keeps that name.
_NEWER = {
    *("prove", "certificate", "processes", "scheduler", "checkpoint", "max_calls"),
    *("max_answer_seconds", "csv", "start", "gap"),
}


def application(name: str, words: list[str]) -> Callable[..., Any]:
    app = new_app()
    if name in _PLAIN:
        app.command()(_PLAIN[name])
    elif name in _ON_A_PROBLEM:
        command = _ON_A_PROBLEM[name]
        factory = None
        text = inspect.getdoc(command)
        if problem := _problem_among(words, command):
            with diverted():
                is_algorithm = name == "check" and problem in registered("algorithm")
                factory = find("algorithm" if is_algorithm else "problem", problem)
            text = f"{summary(command)}\n\n{problem}: {summary(factory)}"
        app.command(name, help=text, no_args_is_help=True)(
            with_options(_giving_way(command, factory), factory, factory=factory)
        )
    else:
        return find("command", name)
    return app


def _giving_way(command: Callable[..., None], factory: Any) -> Callable[..., None]:
    """Rename each newer flag that the problem also has, as `--prove` to `--run-prove`."""
    options = {name.removeprefix("no_") for name in options_of(factory)} if factory else set()
    parameters = dict(inspect.signature(command).parameters)
    clashes = options & parameters.keys() & _NEWER
    for name in clashes:
        kind, info = get_args(parameters[name].annotation)
        flag = f"--run-{name.replace('_', '-')}"
        if bool in get_args(kind):
            flag += f"/--no-run-{name}"
        renamed = Annotated[kind, typer.Option(flag, help=info.help, metavar=info.metavar)]  # type: ignore[valid-type]
        parameters[name] = parameters[name].replace(name=f"run_{name}", annotation=renamed)

    def run(**values: Any) -> None:
        command(**{name: values.pop(f"run_{name}") for name in clashes}, **values)

    run.__signature__ = inspect.Signature(list(parameters.values()))  # type: ignore[attr-defined]
    return run


def _problem_among(words: list[str], command: Callable[..., None]) -> str | None:
    """The first word that is neither a flag nor a flag's value.

    Only the problem knows which of its own flags take values. So after one of those, a word is
    taken for the problem if it names one.
    """
    own = {f"--{name.replace('_', '-')}" for name in inspect.signature(command).parameters}
    for before, word in zip(["", *words], words, strict=False):
        is_value = before.startswith("--") and "=" not in before and before not in _SWITCHES
        is_named = word in registered("problem") or ".py:" in word
        if is_named and before not in {*own, "--set", "--follower-algorithm"}:
            is_value = False
        if not word.startswith("-") and not is_value:
            return word
    return None
