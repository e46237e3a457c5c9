"""`bilevel list`, `new` and `check`."""

import keyword
import sys
from collections.abc import Callable
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import typer

from bilevel import InputError
from bilevel.util.loading import PluginKind, registered
from bilevel.util.options import REQUIRED, options_of
from bilevel.util.streams import diverted
from bilevel.util.terminal import print_fields, summary


class Template(StrEnum):
    problem = "problem"
    algorithm = "algorithm"


def list_plugins() -> None:
    """List the problems and algorithms, with their options."""
    kinds: tuple[PluginKind, ...] = ("problem", "algorithm")
    for kind in kinds:
        fields = {}
        for name, point in registered(kind).items():
            try:
                plugin = point.load()
            except Exception as error:  # One broken package must not hide the rest.
                fields[f"  {name}"] = f"Cannot be loaded: {error!r}"
                continue
            options = options_of(plugin).values() if callable(plugin) else ()
            names = [
                o.name if o.default in (REQUIRED, None) else f"{o.name}={o.default}"
                for o in options
            ]
            lines = [summary(plugin), (f"Options: {', '.join(names)}" if names else "")]
            if instances := getattr(plugin, "instances", ()) if isinstance(plugin, type) else ():
                lines.append(f"Instances: {', '.join(instances)}")
            if spaces := [space.__name__ for space in getattr(plugin, "spaces", ())]:
                lines.append(f"Spaces: {', '.join(spaces).replace('Space', 'any')}")
            fields[f"  {name}"] = "\n".join(filter(None, lines))
        print("Problems" if kind == "problem" else "\nAlgorithms")
        print_fields(fields)


def new(
    kind: Annotated[Template, typer.Argument(help="What to write.")],
    name: Annotated[str, typer.Argument(help="The file will be NAME.py.")],
) -> None:
    """Write a short working problem or algorithm to start from."""
    stem = name.removesuffix(".py")
    path = Path(f"{stem}.py")
    if not stem.replace("-", "_").isidentifier() or keyword.iskeyword(stem):
        raise InputError(f'"{name}" cannot name a module. Use letters, digits and underscores.')
    if stem in {*sys.stdlib_module_names, "bilevel", "numpy", "scipy", "deap"}:
        raise InputError(f"{path} would hide Python's module {stem}. Choose another name.")
    text = files(__package__).joinpath(f"templates/{kind}.py").read_text(encoding="utf-8")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text.replace("NAME.py", path.as_posix()))
    except FileExistsError:
        raise InputError(f"{path} exists already, and was left as it is.") from None
    except OSError as error:
        if error.filename is None:  # It was made, and then cut short.
            path.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    print(f"Wrote {path}. Try: bilevel check {path}:{kind}")


def check(
    problem: Annotated[
        str, typer.Argument(metavar="FILE.py:NAME", help="A problem or an algorithm.")
    ],
    *,
    factory: Callable[..., Any],
    options: dict[str, Any],
) -> None:
    """Check that a problem or an algorithm keeps its contract.

    It takes the plugin's own options, as `solve` does.
    """
    from bilevel.plugin.contract import check_plugin

    with diverted():
        findings = check_plugin(problem, factory, options)
    for finding in findings:
        print_fields({"FAIL" if finding.fault else "ok  ": finding.fault or finding.claim})
    failures = sum(bool(finding.fault) for finding in findings)
    print(f"{failures} of {len(findings)} checks failed." if failures else "All checks passed.")
    raise typer.Exit(int(failures > 0))
