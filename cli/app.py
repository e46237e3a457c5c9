"""The table of commands."""

import inspect
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from importlib.metadata import version
from typing import Annotated, Any

import typer

from bilevel.registry import find, registered
from bilevel.terminal import new_app, summary, with_options

from .evaluate import evaluate
from .plugins import check, list_plugins, new
from .solve import solve
from .study import bench, report

app = new_app("Bilevel optimisation with metaheuristics. Try: bilevel solve power --budget 4")

# These commands learn their flags only from a plugin, so they take their arguments as they come.
_RAW: dict[str, Any] = {
    "add_help_option": False,
    "context_settings": {"allow_extra_args": True, "ignore_unknown_options": True},
}
_SWITCHES = ("--help", "--json", "--restart", "--verify")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bilevel {version('bilevel')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _add_problem_command(command: Callable[..., None]) -> None:
    """Add a command whose flags include those of the problem that it is given."""

    @app.command(command.__name__, help=summary(command), **_RAW)
    def dispatch(context: typer.Context) -> None:
        words = context.args
        free = (
            word
            for before, word in zip(["", *words], words, strict=False)
            if not word.startswith("-")
            and (not before.startswith("--") or "=" in before or before in _SWITCHES)
        )
        name, factory, text = next(free, None), None, inspect.getdoc(command) or ""
        if name:
            with redirect_stdout(sys.stderr):
                factory = find("problem", name)
            text = f"{summary(command)}\n\n{name}: {summary(factory)}"

        def bound(**values: Any) -> None:
            command(factory=factory, **values)

        own = inspect.signature(command).parameters
        bound.__signature__ = inspect.Signature([p for p in own.values() if p.name != "factory"])  # type: ignore[attr-defined]
        inner = new_app()
        inner.command(help=text, no_args_is_help=True)(with_options(bound, factory))
        inner(words, prog_name=f"bilevel {command.__name__}")


def _add_plugin_command(name: str) -> None:
    @app.command(name, help=f"The commands that come with {name}.", **_RAW)
    def dispatch(context: typer.Context) -> None:
        find("command", name)(context.args, prog_name=f"bilevel {name}")


_add_problem_command(solve)
_add_problem_command(evaluate)
app.command()(bench)
app.command()(report)
app.command("list")(list_plugins)
app.command()(new)
app.command()(check)
for _name in registered("command"):
    _add_plugin_command(_name)
