"""Cases by name, from files and from objects, each turned into a grid. It imports `grid` alone."""

import importlib
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pypower

from bilevel import InputError
from bilevel.plugin import advice, located

from ..grid.data import Grid
from .formats import ACCEPTED, read_case
from .pandapower_net import is_net, read_net
from .tables import Reading, make_grid

__all__ = ["Case", "Reading", "case_file", "load_case"]

Case = str | Path | Mapping[str, Any] | Grid

BUILT_IN = sorted(
    module.name
    for module in pkgutil.iter_modules(pypower.__path__)
    if module.name.startswith("case") and module.name != "caseformat"
)


def case_file(case: Case) -> Path | None:
    """The file that a case names, if it names one."""
    return Path(case) if isinstance(case, str | Path) and case not in BUILT_IN else None


def load_case(case: Case, reading: Reading | None = None) -> Grid:
    """Read one of PYPOWER's cases by name, a file, a case dictionary or a pandapower network."""
    if isinstance(case, Grid):
        return case
    if isinstance(case, Mapping):
        with located("The case"):
            return make_grid(read_net(case) if is_net(case) else case, "the case", reading)
    path = case_file(case)
    if path is None:
        module = importlib.import_module(f"pypower.{case}")
        return make_grid(getattr(module, str(case))(), str(case), reading)
    if not path.suffix and not path.exists():
        raise InputError(f'There is no case "{case}". {advice(str(case), BUILT_IN)} {ACCEPTED}')
    tables = read_case(path)
    with located(path):
        return make_grid(tables, path.name, reading)
