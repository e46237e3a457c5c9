"""The pages that the manual's build makes: the gallery, and one for each public module."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from mkdocs.exceptions import PluginError
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

_DOCS = Path(__file__).parent
_SCRATCH = tempfile.TemporaryDirectory()
_MODULES = re.findall(r"\]\(api/([\w.]+)\.md\)", (_DOCS / "api.md").read_text(encoding="utf-8"))


@event_priority(100)
def on_config(config: Any) -> None:
    """Show mkdocstrings the package as it is installed, with the other folders inside `bilevel`."""
    package = Path(_SCRATCH.name, "bilevel")
    shutil.copytree(_DOCS.parent / "bilevel", package, dirs_exist_ok=True)
    for name in ("algorithms", "problems"):
        shutil.copytree(_DOCS.parent / name, package / name, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config["handlers"]["python"]["paths"] = [_SCRATCH.name]
    config.nav.append({"Modules": [{name: f"api/{name}.md"} for name in _MODULES]})


def on_files(files: Any, config: Any) -> None:
    for name in _MODULES:
        files.append(File.generated(config, f"api/{name}.md", content=f"::: {name}\n"))
    out = Path(tempfile.mkdtemp(dir=_SCRATCH.name))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda script: _run(script, out), sorted(_DOCS.glob("gallery/*.py"))))
    for path in out.iterdir():
        files.append(File.generated(config, f"gallery/{path.name}", abs_src_path=str(path)))


def _run(script: Path, out: Path) -> None:
    done = subprocess.run(
        [sys.executable, _DOCS / "examples_to_pages.py", script, out],
        cwd=tempfile.mkdtemp(dir=_SCRATCH.name),
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise PluginError(f"{script.name} failed:\n{done.stderr}")
