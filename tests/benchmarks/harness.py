"""Reporting figures, as they come and in the manual's tables, and measuring a whole process."""

import os
import subprocess
import sys
import time
from pathlib import Path

from support import DATA


class Record:
    """What one benchmark has measured. A table is a mapping from its rows to their cells."""

    def __init__(self):
        self.tables, self.figures, self.missed, self.is_whole = {}, [], [], True

    def write(self, path):
        if not self.is_whole:
            return print("Some data is missing, so the manual keeps its table.")
        blocks = []
        for corner, rows in self.tables.items():
            columns = list(dict.fromkeys(column for row in rows.values() for column in row))
            cells = [[name, *(row.get(c, "") for c in columns)] for name, row in rows.items()]
            blocks.append(_markdown([corner, *columns], cells))
        if self.figures:
            width = 2 + any(more for *_, more in self.figures)
            cells = [[name, text, "; ".join(more)][:width] for name, text, more in self.figures]
            blocks.append(
                _markdown(["What was measured", "Result", "In the same run"][:width], cells)
            )
        if most := os.environ.get("BILEVEL_SEEDS"):
            blocks.append(f"No figure here rests on more than {most} seeds.")
        return path.write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def _markdown(header, rows):
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


record = Record()


def judged(name, value, at_least=None, at_most=None):
    """A value as text. A missed goal is for the terminal, and not for the manual."""
    text = f"{value:{',.0f' if abs(value) >= 1e4 else ',.5g' if abs(value) >= 100 else '.3g'}}"
    if (at_least is None or value >= at_least) and (at_most is None or value <= at_most):
        return text
    record.missed.append(name)
    goal = f"≥ {at_least:g}" if at_least is not None and value < at_least else f"≤ {at_most:g}"
    print(f"{name}: {text} misses its goal of {goal}.", flush=True)
    return text


def figure(name, value, at_least=None, at_most=None):
    """Report a number. A name that starts with blanks belongs to the figure before it."""
    print(f"{name}: {(text := judged(name, value, at_least, at_most))}", flush=True)
    if name.startswith(" ") and record.figures:
        record.figures[-1][2].append(f"{name.strip()}: {text}")
    else:
        record.figures.append((name.strip(), text, []))


def cell(corner, row, column, text):
    """Report one cell of the table whose first column has the heading `corner`."""
    print(f"{row}, {column}: {text}", flush=True)
    record.tables.setdefault(corner, {}).setdefault(row, {})[column] = text


def seeds(count):
    """The seeds from 1 up. BILEVEL_SEEDS cuts them down, for a quicker look."""
    return range(1, 1 + min(count, int(os.environ.get("BILEVEL_SEEDS", count))))


def have(*paths):
    """Whether outside data is there; if not, say how to get it."""
    for path in paths:
        if isinstance(path, Path) and not path.exists():
            print(f"Skipped: {path.relative_to(DATA)} is missing. `make data` fetches it.")
            record.is_whole = False
            return False
    return True


def process(*arguments, **environment):
    """Run Python afresh. Return its output, its seconds and its peak memory in MB (POSIX only)."""
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    ) as child:
        output = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return (
        output,
        time.perf_counter() - began,
        usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    )


def command(*arguments, **environment):
    return process("-m", "bilevel.cli", *arguments, **environment)
