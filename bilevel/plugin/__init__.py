"""The helpers that any plugin may use, and the checks that it must pass.

Built-in plugins import only these names and those of `bilevel`. This folder may import any other
but `study`.
"""

# ruff: noqa: I001

from typing import TYPE_CHECKING

from ..kit.lazy import on_first_use

if TYPE_CHECKING:
    from ..engine.limits import seconds_left
    from ..engine.overdue import in_time
    from ..kit.errors import advice, listing, located
    from ..kit.files import parse_number, plain, read_bytes, read_lines, read_table, read_text
    from ..kit.options import check_arguments
    from ..kit.plotting import check_plot_file, plot_to
    from ..kit.programs import ExactProgram, Program, Scaling, TieBreaker
    from ..kit.strategies import Strategies
    from ..kit.streams import printing_before
    from ..kit.terminal import (
        new_app, print_fields, print_json, print_table, progress_bar, with_options,
    )  # fmt: skip
    from ..kit.workers import PerThread
    from ..kit.writing import check_writable, write_csv
    from ..spaces import Decision, cx_alternating, seeded

__all__ = [
    "Decision", "ExactProgram", "PerThread", "Program", "Scaling", "Strategies", "TieBreaker",
    "advice", "check_arguments", "check_plot_file", "check_writable", "cx_alternating", "in_time",
    "listing", "located", "new_app", "parse_number", "plain", "plot_to", "print_fields",
    "print_json", "print_table", "printing_before", "progress_bar", "read_bytes", "read_lines",
    "read_table", "read_text", "seconds_left", "seeded", "with_options", "write_csv",
]  # fmt: skip

if not TYPE_CHECKING:
    _MODULES = ("kit.errors", "kit.files", "kit.options", "kit.workers", "spaces", "engine.limits")
    _MODULES += ("kit.writing", "kit.strategies", "kit.streams")
    _MODULES += ("kit.plotting", "kit.terminal", "kit.programs", "engine.overdue")
    __getattr__, __dir__ = on_first_use(globals(), _MODULES)
