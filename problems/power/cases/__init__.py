"""Cases by name, from MATPOWER files and from dictionaries. It imports `grid` alone."""

import importlib
import io
import pkgutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pypower

from bilevel import InputError
from bilevel.plugin import advice, located, read_bytes, read_text

from ..grid.data import Grid
from .script import run_script
from .tables import make_grid

Case = str | Path | Mapping[str, Any] | Grid

BUILT_IN = sorted(
    module.name
    for module in pkgutil.iter_modules(pypower.__path__)
    if module.name.startswith("case") and module.name != "caseformat"
)


def case_file(case: Case) -> Path | None:
    """The file that a case names, if it names one."""
    return Path(case) if isinstance(case, str | Path) and case not in BUILT_IN else None


def load_case(case: Case) -> Grid:
    """Read one of PYPOWER's cases by name, a `.m` or `.mat` file, or a case dictionary."""
    if isinstance(case, Grid):
        return case
    if isinstance(case, Mapping):
        with located("The case"):
            return make_grid(case, "the case")
    if (path := case_file(case)) is None:
        module = importlib.import_module(f"pypower.{case}")
        return make_grid(getattr(module, str(case))(), str(case))
    if not path.suffix and not path.exists():
        raise InputError(
            f'There is no case "{case}". {advice(str(case), BUILT_IN)} Or give a .m or .mat file.'
        )
    content = read_bytes(path) if path.suffix.lower() == ".mat" else read_text(path)
    with located(path):
        tables = _read_mat(content) if isinstance(content, bytes) else run_script(content)
        return make_grid(tables, path.name)


def _read_mat(data: bytes) -> Mapping[str, Any]:
    from scipy.io import loadmat

    try:
        variables: dict[str, Any] = loadmat(io.BytesIO(data), simplify_cells=True)
    except NotImplementedError:
        raise InputError("this is a MATLAB 7.3 file. Save it with save(..., '-v7').") from None
    except Exception as error:  # SciPy raises a dozen kinds on a damaged file.
        raise InputError(f"this is not a whole MATLAB .mat file ({error}).") from None
    cases = {k: v for k, v in variables.items() if isinstance(v, dict) and "bus" in v}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(
            f'it holds several cases ({", ".join(cases)}). Call the one to read "mpc".'
        )
    return cases.get("mpc") or next(iter(cases.values()), variables)
