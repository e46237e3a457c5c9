"""The helpers that any plugin may use, and the checks that it must pass.

Built-in plugins import only these names and those of `bilevel`. This folder may import any other
but `study`.
"""

from typing import TYPE_CHECKING

from ..util.lazy import on_first_use

if TYPE_CHECKING:
    from ..numerics.cma import Strategies
    from ..numerics.exact import ExactProgram
    from ..numerics.highs import Program
    from ..numerics.scaling import Scaling
    from ..numerics.tie_breaker import TieBreaker
    from ..parallel.deadline import in_time, seconds_left
    from ..parallel.threads import PerThread
    from ..spaces import Decision, cx_alternating, seeded
    from ..util.errors import advice, listing, located
    from ..util.files import (
        parse_number,
        plain,
        read_bytes,
        read_header,
        read_lines,
        read_table,
        read_text,
    )
    from ..util.options import check_arguments
    from ..util.streams import printing_before
    from ..util.terminal import (
        new_app,
        print_fields,
        print_json,
        print_table,
        progress_bar,
        with_options,
    )
    from ..util.writing import check_plot_file, check_writable, plot_to, write_csv

__all__ = [
    "Decision", "ExactProgram", "PerThread", "Program", "Scaling", "Strategies", "TieBreaker",
    "advice", "check_arguments", "check_plot_file", "check_writable", "cx_alternating", "in_time",
    "listing", "located", "new_app", "parse_number", "plain", "plot_to", "print_fields",
    "print_json", "print_table", "printing_before", "progress_bar", "read_bytes", "read_header",
    "read_lines", "read_table", "read_text", "seconds_left", "seeded", "with_options", "write_csv",
]  # fmt: skip

if not TYPE_CHECKING:
    _MODULES = [f"util.{name}" for name in ("errors", "files", "options", "streams", "writing")]
    _MODULES += ["parallel.threads", "parallel.deadline", "spaces", "numerics.cma", "util.terminal"]
    _MODULES += [f"numerics.{name}" for name in ("highs", "scaling", "exact", "tie_breaker")]
    __getattr__, __dir__ = on_first_use(globals(), _MODULES)
