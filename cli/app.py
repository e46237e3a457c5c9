"""The table of commands. Each is imported only when it is called, so that `--help` is quick."""

import os
import re
from importlib.metadata import entry_points, version
from typing import Annotated

import typer

from bilevel.parallel.threads import thread_limits
from bilevel.util.terminal import new_app

app = new_app("Bilevel optimisation with metaheuristics. Try: bilevel solve power --budget 4")

_COMMANDS = {
    "solve": "Search for the leader's best decision.",
    "evaluate": "Evaluate given decisions.",
    "bench": "Run a study, or resume it, and write its report.",
    "report": "Rebuild a study's report from its journal.",
    "list": "List the problems and algorithms.",
    "new": "Write a problem or algorithm to start from.",
    "check": "Check that a plugin keeps its contract.",
}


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


def _hand_over(context: typer.Context) -> None:
    # Numerical libraries size their thread pools when they are loaded, which is just below.
    if jobs := re.search(r"(?:^| )--jobs[ =]([1-9]\d*)", " ".join(context.args)):
        for name, threads in thread_limits(int(jobs[1])).items():
            os.environ.setdefault(name, threads)
    from bilevel.engine.notices import quietly

    from .dispatch import application

    name = context.info_name or ""
    with quietly():  # Each command prints a problem's warnings itself.
        application(name, context.args)(context.args, prog_name=f"bilevel {name}")


_PLUGINS = {
    name: f"The commands that come with {name}."
    for name in sorted(entry_points(group="bilevel.commands").names)
}
for _name, _help in (_COMMANDS | _PLUGINS).items():
    # The arguments are passed on as they come, since some flags are known only to a plugin.
    _raw = {"allow_extra_args": True, "ignore_unknown_options": True}
    app.command(_name, help=_help, add_help_option=False, context_settings=_raw)(_hand_over)
