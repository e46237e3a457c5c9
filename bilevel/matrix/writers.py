"""A matrix model as files for other solvers: its KKT system, or MibS's pair of MPS and AUX."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..numerics.arrays import first_true
from ..numerics.scip import Tree
from ..util.errors import InputError
from ..util.writing import check_writable, write_text
from .kkt import KKTSystem
from .model import MatrixModel
from .mps import NEGATED
from .single_level import SingleLevel

_LONGEST_NAME = 200
# An LP file gives these words, and any that starts as a number may, meanings of their own.
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?|subject|such|st|s\.t\.|bounds?|free|inf(inity)?|end|sos\d?|semis?|"
    r"gen(erals?)?|bin(ary|aries)?|int(egers?)?|objective|(slack|pair|dual)_\d+|[\d.].*|e(\d.*)?",
    re.IGNORECASE,
)


def safe_names(names: Iterable[str]) -> list[str]:
    """Distinct names that LP and MPS files can hold: `bid[0,3]` becomes `bid(0,3)`."""
    taken: dict[str, None] = {}
    for name in names:
        stem = name.translate(str.maketrans("[]", "()"))
        stem = re.sub(r"[^A-Za-z0-9_.,()]", "_", stem)[:_LONGEST_NAME]
        stem = f"_{stem}" if _RESERVED.fullmatch(stem) else stem
        taken[f"{stem}~{len(taken)}" if stem in taken else stem] = None
    return list(taken)


def write_kkt(model: MatrixModel, pessimistic: bool, path: Path) -> None:
    """The file has the user's units, names and sense."""
    if path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"Cannot write {path}: its name must end in .lp or .mps.")
    _refuse_pessimist(pessimistic)
    if (column := first_true(model.integer & model.follower_columns)) is not None:
        raise InputError(
            f"The follower has no KKT conditions, since {model.names[column]} is integer. If the "
            "model is linear, use write_mibs."
        )
    if len(curved := model.follower_row_products.rows):
        name = model.row_name(curved[0])
        raise InputError(f"No KKT system is written, since {name} holds a product.")
    check_writable(path)
    kkt, cost, polyhedron, curved_rows = SingleLevel.of(KKTSystem(model))
    names = safe_names(model.names)
    names += [
        f"dual_{k}" if k >= kkt.primal else f"slack_{k}" for k in range(len(names), len(cost.cost))
    ]
    tree = Tree(cost * abs(kkt.unit), polyhedron, kkt.pairs(), curved_rows, names=names)
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"model{path.suffix.lower()}")
        tree.write(draft, is_negated=kkt.unit < 0)
        write_text(path, draft.read_text())


def write_mibs(model: MatrixModel, pessimistic: bool, path: Path) -> None:
    """MibS minimises at both levels, so an objective that is maximised is negated."""
    if path.suffix.lower() != ".mps":
        raise InputError(f"Cannot write {path}: its name must end in .mps.")
    _refuse_pessimist(pessimistic)
    if not model.is_linear:
        raise InputError(
            "MibS's files hold only linear models, and this one has products or duals. "
            "If the follower's variables are all real, use write_kkt."
        )
    aux = path.with_suffix(".aux")
    check_writable(path)
    check_writable(aux)
    columns = safe_names(model.names)
    rows = safe_names(map(model.row_name, range(len(model.row_lower))))
    is_written = np.isfinite(model.row_lower) | np.isfinite(model.row_upper)
    own = np.flatnonzero(model.follower_columns)
    own_rows = [rows[row] for row in np.flatnonzero(model.follower_rows & is_written)]
    costs = [f"{columns[column]} {model.follower_cost[column]:.17g}" for column in own]
    lines = ["@NUMVARS", len(own), "@NUMCONSTRS", len(own_rows), "@VARSBEGIN", *costs, "@VARSEND"]
    lines += ["@CONSTRSBEGIN", *own_rows, "@CONSTRSEND", "@NAME", "model", "@MPS", path.name]
    write_text(path, "".join(f"{line}\n" for line in _mps(model, columns, rows)))
    write_text(aux, "".join(f"{line}\n" for line in lines))


def _refuse_pessimist(pessimistic: bool) -> None:
    if pessimistic:
        raise InputError(
            "The file would state the optimistic problem, and this one is pessimistic."
        )


def _mps(model: MatrixModel, columns: list[str], rows: list[str]) -> Iterator[str]:
    lower, upper = model.row_lower, model.row_upper
    kinds = np.select([lower == upper, np.isfinite(upper), np.isfinite(lower)], ["E", "L", "G"], "")
    written = np.flatnonzero(kinds != "")
    if model.sign < 0:
        yield NEGATED
    yield from ("NAME model", "ROWS", " N objective")
    yield from (f" {kinds[row]} {rows[row]}" for row in written)
    yield "COLUMNS"
    matrix = model.matrix[written].tocsc()
    for column, name in enumerate(columns):
        part = slice(*matrix.indptr[column : column + 2])
        entries = zip(written[matrix.indices[part]], matrix.data[part], strict=True)
        lines = [f" {name} objective {model.cost[column]:.17g}"]
        lines += [f" {name} {rows[row]} {value:.17g}" for row, value in entries]
        if model.integer[column]:
            lines = [" marker 'MARKER' 'INTORG'", *lines, " marker 'MARKER' 'INTEND'"]
        yield from lines
    yield from ("RHS", f" rhs objective {0.0 - model.offset:.17g}")
    sides = np.where(np.isfinite(upper), upper, lower)
    yield from (f" rhs {rows[row]} {sides[row]:.17g}" for row in written)
    yield "RANGES"
    ranged = np.flatnonzero(np.isfinite(lower) & (kinds == "L"))
    yield from (f" range {rows[row]} {upper[row] - lower[row]:.17g}" for row in ranged)
    yield "BOUNDS"
    for name, low, high in zip(columns, model.lower, model.upper, strict=True):
        yield f" LO bound {name} {low:.17g}" if np.isfinite(low) else f" MI bound {name}"
        yield f" UP bound {name} {high:.17g}" if np.isfinite(high) else f" PL bound {name}"
    yield "ENDATA"
