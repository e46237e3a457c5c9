"""One of MATPOWER's tables, with its columns by name and its faults by row."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bilevel import InputError
from bilevel.numerics.arrays import Flags, Floats, Ints

# The leading columns of each table, by MATPOWER's names. A dash is one that the model ignores.
COLUMNS = {
    "bus": "bus_i type Pd Qd Gs Bs - - - - - Vmax Vmin",
    "gen": "bus - - Qmax Qmin - - status Pmax Pmin",
    "branch": "fbus tbus r x b rateA - - ratio angle status",
    "dcline": "fbus tbus status - - - - - - Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    "storage": "bus - - - - - discharge - - thermal Qmin Qmax - - - - status",
}
_MAY_BE_INFINITE = {"Qmax", "Qmin", "Pmax", "Pmin", "rateA", "angmin", "angmax"}
_MAY_BE_INFINITE |= {"QminF", "QmaxF", "QminT", "QmaxT", "discharge", "thermal"}
ISOLATED, SLACK = 4, 3
# Bounds closer than this are equal. pandapower writes 1 +- 1e-10 for a fixed voltage.
EQUAL = 1e-6


class Table(dict[str, Floats]):
    """One table's columns by name."""

    def __init__(self, case: Mapping[str, Any], name: str) -> None:
        self.name = name
        names = COLUMNS[name].split()
        if name not in case:
            raise InputError(f"the {name} table is missing. A case needs bus, gen and branch.")
        self.data = data = as_matrix(case[name], name)
        if not data.size:
            raise InputError(f"the {name} table is empty.")
        if name == "bus" and data.shape[1] >= 6:  # Voltage limits that are missing are not set.
            data = np.pad(data, ((0, 0), (0, max(0, len(names) - data.shape[1]))))
            data[:, 11:13] = np.where(np.isnan(data[:, 11:13]), 0, data[:, 11:13])
        if data.shape[1] < len(names):
            raise InputError(
                f"the {name} table has {data.shape[1]} columns and needs {len(names)}."
            )
        # In version 1 these columns hold the flows of a solved case.
        if name == "branch" and data.shape[1] >= 13 and _version(case) != "1":
            names += ["angmin", "angmax"]
        self._names = names
        for place, column in enumerate(names):
            if column != "-":
                values = self[column] = data[:, place].copy()
                self.refuse(np.isnan(values), f"{column} is NaN")
                if column not in _MAY_BE_INFINITE:
                    self.refuse(np.isinf(values), f"{column} is infinite")

    def extend(self, rows: Sequence[Sequence[float]]) -> None:
        """Add rows after the file's own. Their missing columns are zero."""
        more = np.zeros((len(rows), self.data.shape[1]))
        for row, given in zip(more, rows, strict=True):
            row[: len(given)] = given
        self.data = np.vstack([self.data, more])
        for place, column in enumerate(self._names):
            if column != "-":
                self[column] = np.r_[self[column], more[:, place]]

    def refuse(self, bad: Flags, cause: str | Callable[[int], str]) -> None:
        """Name the first bad row, if there is one."""
        if bad.any():
            row = int(np.argmax(bad))
            why = cause if isinstance(cause, str) else cause(row)
            raise InputError(f"{self.name} table, row {row + 1}: {why}.")

    def refuse_reversed(self, low: str, high: str, among: Flags) -> None:
        """Make nearly equal bounds equal, and refuse reversed ones."""
        with np.errstate(invalid="ignore"):
            equal = np.abs(self[high] - self[low]) < EQUAL
        self[low][equal] = self[high][equal] = ((self[low][equal] + self[high][equal]) / 2).round(9)
        self.refuse(
            among & (self[low] > self[high]),
            lambda row: f"{low} {self[low][row]:g} is above {high} {self[high][row]:g}",
        )

    def bus_rows(self, column: str, numbers: Floats) -> Ints:
        """The rows of the bus table to which a column refers."""
        order = np.argsort(numbers)
        rows = order[np.searchsorted(numbers[order], self[column]).clip(max=len(order) - 1)]
        self.refuse(
            numbers[rows] != self[column],
            lambda row: f"bus {self[column][row]:.15g} is not in the bus table",
        )
        return np.asarray(rows)


def _version(case: Mapping[str, Any]) -> str:
    """A case that does not say is of version 1 if it has the columns of a solved one."""
    gen, branch = (as_matrix(case[name], name).shape[1] for name in ("gen", "branch"))
    guess = "1" if gen < 21 and branch in (15, 17) else "2"
    return "".join(map(str, np.ravel(case.get("version", guess)))).removesuffix(".0")


def as_matrix(table: Any, name: str) -> Floats:
    if isinstance(table, list | tuple):
        widths = [len(row) if hasattr(row, "__len__") else 1 for row in table]
        for row, width in enumerate(widths, start=1):
            if width != widths[0]:
                raise InputError(f"{name} table, row {row}: {width} columns, not {widths[0]}.")
    try:
        data = np.atleast_2d(np.asarray(table).astype(float, casting="same_kind"))
    except (TypeError, ValueError):
        data = None
    if data is None or data.ndim != 2:
        raise InputError(f"{name} must hold real numbers, in rows of one length.")
    return data
