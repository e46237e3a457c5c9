"""Which reader a file needs. Each gives MATPOWER's tables."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bilevel import InputError
from bilevel.plugin import located, read_bytes, read_lines, read_text

from .matlab.script import run_script
from .pandapower_json import read_json
from .powsybl import read_cgmes, read_ucte, read_xiidm
from .psse import read_psse
from .python_case import read_python

ACCEPTED = (
    "A case file is MATPOWER's .m or .mat, PYPOWER's .py, PSS/E's .raw, CGMES's .zip or .xml, "
    "UCTE's .uct, PowSyBl's .xiidm or pandapower's .json."
)
_TEXT_READERS = {".py": read_python, ".json": read_json, ".raw": read_psse, ".uct": read_ucte}
_TEXT_READERS |= {".xiidm": read_xiidm, ".iidm": read_xiidm}
_BY_SUFFIX = {
    ".xlsx .xls .xlsm .ods": "a spreadsheet",
    ".csv .tsv": "a table of text",
    ".sav": "a saved PSS/E case, which PSS/E can export as .raw",
    ".rawx": "a PSS/E case in JSON, which PSS/E can export as .raw",
    ".pwb .aux": "a PowerWorld case",
    ".epc": "a PSLF case",
    ".dss": "an OpenDSS model",
    ".pfd .dgs": "a PowerFactory project",
    ".p .pkl .pickle": "a Python pickle, which could run code",
    ".nc .h5 .hdf5": "a NetCDF or HDF5 file",
    ".cdf": "an IEEE common format case",
    ".gz .bz2 .xz .7z .tar": "a compressed file, which must be unpacked first",
    ".mps .lp": "a linear program",
}
_BY_START = {
    rb"%PDF": "a PDF document",
    rb"PK": "an archive or a workbook",
    rb"\s*<": "an XML or HTML document",
    rb"\s*[{\[]": "a JSON file",
    rb"\s*0\s*,\s*[\d.]+\s*,": "a PSS/E case, whose name must end in .raw",
    rb"[^\0]*\0": "a binary file",
}


def read_case(path: Path) -> Mapping[str, Any]:
    suffix = path.suffix.lower().replace(".ucte", ".uct")
    data = read_bytes(path)
    if suffix == ".mat" or data.startswith(b"MATLAB 5.0 MAT"):
        with located(path):
            return _read_mat(data)
    if suffix == ".xml" and b"iidm:network" in data[:2000].replace(b"\0", b""):
        suffix = ".xiidm"
    if suffix in (".zip", ".xml"):
        with located(path):
            return read_cgmes(path, data)
    if suffix not in (".m", *_TEXT_READERS) and b"baseMVA" not in data.replace(b"\0", b""):
        kinds = [kind for suffixes, kind in _BY_SUFFIX.items() if suffix in suffixes.split()]
        kinds += [kind for start, kind in _BY_START.items() if re.match(start, data[:2000])]
        raise InputError(f"{path} seems to be {[*kinds, 'text that holds no case'][0]}. {ACCEPTED}")
    text = (
        read_text(path) if suffix in (".json", ".xiidm", ".iidm") else "\n".join(read_lines(path))
    )
    with located(path):
        if suffix == ".json" and "pandapower" not in text:
            kind = (
                "a PowerModels case"
                if '"per_unit"' in text
                else "JSON that pandapower did not write"
            )
            raise InputError(f"this seems to be {kind}. {ACCEPTED}")
        return _TEXT_READERS.get(suffix, run_script)(text)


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
