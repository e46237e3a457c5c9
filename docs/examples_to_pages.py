"""Run a script of the gallery in the working directory, and write its page and its notebook.

A script is made of cells in Jupytext's percent format.
"""

import contextlib
import io
import json
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt


def cells_of(script: Path) -> list[tuple[bool, str]]:
    """Whether each is text, and what it holds."""
    _, *parts = re.split(r"(?m)^# %%(.*)\n", script.read_text(encoding="utf-8"))
    return [
        (bool(kind), (re.sub(r"(?m)^# ?", "", body) if kind else body).strip())
        for kind, body in zip(parts[::2], parts[1::2], strict=True)
    ]


def run(code: str, scope: dict[str, object], picture: Path) -> str:
    """Return the code as Markdown, with what it printed and drew."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        exec(code, scope)
    blocks = [f"```python\n{code}\n```"]
    if printed.getvalue():
        blocks.append(f"```output\n{printed.getvalue()}```")
    if plt.get_fignums():
        plt.savefig(picture, dpi=90)
        plt.close("all")
        blocks.append(f"![The example's plot]({picture.name})")
    return "\n\n".join(blocks)


def with_tables(text: str) -> str:
    """Put a report's leading tables in place of a comment that names it."""

    def tables(comment: re.Match[str]) -> str:
        page = Path(comment[1]).read_text(encoding="utf-8")
        return page.split("</h2>")[1].split("<h2>")[0]

    return re.sub(r"<!-- tables of (\S+) -->", tables, text)


def notebook(cells: list[tuple[bool, str]]) -> str:
    code = {"cell_type": "code", "execution_count": None, "outputs": []}
    listed = [
        ({"cell_type": "markdown"} if is_text else code) | {"metadata": {}, "source": body}
        for is_text, body in cells
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    whole = {"nbformat": 4, "nbformat_minor": 4, "metadata": {"kernelspec": kernel}}
    return json.dumps(whole | {"cells": listed}, indent=1)


def main(script: Path, out: Path) -> None:
    cells, name = cells_of(script), script.stem
    scope: dict[str, object] = {"__name__": "__main__"}
    blocks = [
        with_tables(body) if is_text else run(body, scope, out / f"{name}-{place}.png")
        for place, (is_text, body) in enumerate(cells)
    ]
    blocks.append(f"Take this example as [a script]({name}.py) or [a notebook]({name}.ipynb).")
    (out / f"{name}.md").write_text("\n\n".join(blocks), encoding="utf-8")
    (out / f"{name}.ipynb").write_text(notebook(cells), encoding="utf-8")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
