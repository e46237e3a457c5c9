"""What commands share: a problem's options as flags, progress, and plain printing."""

import inspect
import json
import re
import shutil
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from .options import REQUIRED, Option, options_of
from .streams import diverted

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Work in parallel; by default on every core.")
]


def new_app(help: str | None = None) -> typer.Typer:
    """A Typer application with plain help and plain tracebacks."""
    return typer.Typer(
        help=help,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help"], "max_content_width": 100},
    )


def with_options(
    command: Callable[..., None],
    factory: Callable[..., Any] | None,
    /,
    omit: Sequence[str] = (),
    **fixed: Any,
) -> Any:
    """Give a command a flag for each option of a problem; it gets those given as `options`.

    An option whose name the command already uses becomes `--problem-NAME`. The `fixed`
    arguments are passed on, and get no flag; nor do the options in `omit`.
    """
    declared = inspect.signature(command).parameters
    own = {name: declared[name] for name in declared if name != "options" and name not in fixed}
    options = {k: v for k, v in options_of(factory).items() if k not in omit} if factory else {}
    added = [_argument(option) for option in options.values() if option.positional]
    taken = {*own, "json", "set", "help"}
    added += [_flag(option, option.name in taken) for option in options.values()]

    def run(**values: Any) -> None:
        given = {key: values.pop(key) for key in list(values) if key not in own}
        named = {key.removeprefix("option_"): v for key, v in given.items() if v is not None}
        command(options=named, **values, **fixed)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [parameter.replace(kind=keyword) for parameter in own.values()]
    first = 1 if "problem" in own else 0
    everything = [*parameters[:first], *added, *parameters[first:]]
    run.__signature__ = inspect.Signature(everything)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in everything}
    run.__doc__ = command.__doc__
    return run


def _parameter(name: str, kind: Any, info: Any) -> inspect.Parameter:
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, keyword, default=None, annotation=Annotated[kind | None, info])


def _help(option: Option) -> str:
    unset = option.default is REQUIRED or option.default is None or option.default is False
    return option.help if unset else f"{option.help}  [default: {option.default}]".strip()


def _argument(option: Option) -> inspect.Parameter:
    return _parameter("instance", str, typer.Argument(metavar="[INSTANCE]", help=_help(option)))


def _flag(option: Option, clashes: bool) -> inspect.Parameter:
    name = ("problem-" if clashes else "") + option.name.replace("_", "-")
    if bool in option.kinds:
        switch = f"--{name}/--no-{name}" if option.default else f"--{name}"
        return _parameter(f"option_{option.name}", bool, typer.Option(switch, help=option.help))
    choices = option.wanted.split(" or ")
    metavar = "|".join(choices) if not any(" " in c or c == "text" for c in choices) else "VALUE"
    info = typer.Option(f"--{name}", metavar=metavar, help=_help(option), hidden=option.positional)
    return _parameter(f"option_{option.name}", str, info)


def summary(plugin: object) -> str:
    """The first paragraph of a docstring."""
    return " ".join((inspect.getdoc(plugin) or "").split("\n\n")[0].split())


def digits(value: float) -> str:
    """Ten significant digits, or all those of a whole number, since each of them counts."""
    return f"{value:.0f}" if 1e10 <= abs(value) < 1e15 and value % 1 == 0 else f"{value:.10g}"


def print_json(record: object) -> None:
    """Print anything as one line of strict JSON."""
    from .plain_data import jsonable

    print(json.dumps(jsonable(record), allow_nan=False))


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 1_000_000


def print_fields(fields: Mapping[str, str]) -> None:
    """Print headings with their text beside them, wrapped on a terminal and not in a pipe."""
    indent = max(map(len, fields), default=0) + 2
    for heading, text in fields.items():
        for line in text.split("\n"):
            parts = textwrap.wrap(line, max(20, _width() - indent), break_on_hyphens=False)
            for part in parts or [""]:
                print(f"{heading:{indent}}{part}".rstrip())
                heading = ""


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table of plain text that folds, or a list where folding would split numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    cells = [["" if cell is None else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(header, *cells, strict=True)]
    # Rich narrows the widest columns first, so none is left narrower than this.
    least = max([8, *(len(c) for row in cells for c in row if re.fullmatch(r"[-+.,\de%]+", c))])
    if sum(min(width, least) + 2 for width in widths) - 2 > _width():
        for row in cells:
            print_fields({name: cell for name, cell in zip(header, row, strict=True) if cell})
            print()
        return
    columns = (Column(Text(name), overflow="fold") for name in header)
    table = Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(width=_width())
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()))


@contextmanager
def progress_bar() -> Iterator[Callable[[float, float | None, str], None]]:
    """Yield `show(done, total, text)`. After a second, it draws a bar on a terminal's stderr.

    Meanwhile whatever a plugin prints goes to stderr too, to keep the results clean.
    """
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(bar_width=20 if shutil.get_terminal_size().columns >= 80 else 5),
        progress.TextColumn("{task.description}", markup=False),
        progress.TimeElapsedColumn(),
    )
    # Swapping the streams from the timer's thread would upset a library that has captured them.
    untouched: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
    bar = progress.Progress(*columns, console=Console(file=sys.stderr), transient=True, **untouched)
    task = bar.add_task("", total=None)
    timer = threading.Timer(1, bar.start)
    if bar.console.is_terminal:
        timer.start()  # One long call must show too.

    def show(done: float, total: float | None, text: str) -> None:
        bar.tasks[0].total = total  # `update` takes None to mean no change.
        bar.update(task, completed=min(done, 0.999 * (total or 1)), description=text)

    with diverted():
        try:
            yield show
        finally:
            timer.cancel()
            if timer.is_alive():
                timer.join()
            if bar.live.is_started:
                bar.stop()
