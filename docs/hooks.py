"""Show mkdocstrings the package as it is installed, with the other folders inside `bilevel`."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority

_SCRATCH = tempfile.TemporaryDirectory()


@event_priority(100)
def on_config(config: Any) -> None:
    root, package = Path(config.config_file_path).parent, Path(_SCRATCH.name, "bilevel")
    shutil.copytree(root / "bilevel", package, dirs_exist_ok=True)
    for name in ("algorithms", "problems"):
        shutil.copytree(root / name, package / name, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config["handlers"]["python"]["paths"] = [_SCRATCH.name]
