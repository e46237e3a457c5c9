"""The statements of a MATPOWER case file, interpreted and never executed."""

import math
from typing import Any

import numpy as np

from .expressions import MAX_DEPTH, Expressions
from .tokens import RefusedError, ScriptError, Token, Tokens

_FIELDS = ("baseMVA", "bus", "gen", "branch", "version", "dcline", "switch", "storage")

# What MATPOWER's idx_* functions return, in order: column numbers and bus types.
_INDEX_FUNCTIONS = {
    function: dict(zip(names.split(), numbers, strict=True))
    for function, names, numbers in [
        (
            "idx_bus",
            "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
            "LAM_P LAM_Q MU_VMAX MU_VMIN",
            [1, 2, 3, 4, *range(1, 18)],
        ),
        (
            "idx_brch",
            "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT "
            "MU_SF MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
            [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
        ),
        (
            "idx_gen",
            "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
            "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
            [*range(1, 11), *range(22, 26), *range(11, 22)],
        ),
    ]
}
_HARMLESS = {"clc", "close", "disp", "display", "format", "fprintf", "more", "warning"}
_OPENERS = {"if", "for", "parfor", "while", "switch", "try"}
_CLOSERS = {"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"}
_SEPARATORS = (";", ",", "\n")
# What NumPy raises on sizes that do not agree, or on text in place of a matrix.
_MISFITS = (ArithmeticError, AttributeError, IndexError, TypeError, ValueError)


def run_script(source: str) -> dict[str, Any]:
    """Return the tables that a case file defines."""
    script = _Script(Tokens(source), allowance=10**7 + 50 * len(source))
    with np.errstate(all="ignore"):
        script.run()
    return script.case()


class _Script(Expressions):
    """Assignments, `if` and MATPOWER's column names. All else that may change data is an error."""

    struct = "mpc"

    def run(self) -> None:
        tokens = self.tokens
        open_ifs: list[Token] = []
        self._header()
        while tokens.next.kind != "end":
            if tokens.accept(*_SEPARATORS):
                continue
            first = tokens.next
            word = first.text if first.kind == "name" else ""
            if word in ("return", "function") or (word in _CLOSERS and not open_ifs):
                return
            if word == "if":
                if self._enter_branch():
                    open_ifs.append(first)
            elif word in _CLOSERS or (word in ("else", "elseif") and open_ifs):
                self._skip_block(_CLOSERS)
                tokens.take()
                open_ifs.pop()
            else:
                self._statement(word)
        if open_ifs:
            raise tokens.error('this "if" has no "end"', open_ifs[-1].start)

    def case(self) -> dict[str, Any]:
        prefix = f"{self.struct}." if f"{self.struct}.bus" in self.variables else ""
        if not prefix and "bus" not in self.variables:
            prefix = f"{self.struct}."
        found = {f: self.lookup(prefix + f) for f in _FIELDS if prefix + f in self.variables}
        if not prefix:
            return found | {"version": "1"}
        # The other fields are passed on, since some of them may carry power.
        fields = {
            name.removeprefix(prefix): name for name in self.variables if name.startswith(prefix)
        }
        return {field: self.variables[name] for field, name in fields.items()} | found

    def _header(self) -> None:
        tokens = self.tokens
        while tokens.accept(*_SEPARATORS):
            pass
        if tokens.next.text == "function":
            tokens.take()
            tokens.accept("[")
            output = tokens.next.text
            if output != "baseMVA":
                self.struct = output
            while tokens.next.kind not in ("\n", ";", "end"):
                tokens.take()

    def _statement(self, word: str) -> None:
        tokens = self.tokens
        if word in _HARMLESS or (word in ("clear", "clearvars") and not self.variables):
            self._skip_statement()
        elif word == "define_constants":
            tokens.take()
            for columns in _INDEX_FUNCTIONS.values():
                self.variables |= {name: np.array([[float(n)]]) for name, n in columns.items()}
        elif tokens.accept("["):
            self._unpack()
        elif word in _OPENERS:
            raise tokens.error(f'"{word}" is not understood, and it could change the data')
        else:
            self._assign()

    def _is_data(self, name: str) -> bool:
        return name == self.struct or name.removeprefix(f"{self.struct}.") in _FIELDS

    def _unpack(self) -> None:
        tokens = self.tokens
        names = []
        while not tokens.accept("]"):
            names.append("~" if tokens.accept("~") else self.name())
            tokens.accept(",")
        tokens.expect("=")
        values: list[Any] = list(_INDEX_FUNCTIONS.get(tokens.next.text, {}).values())
        error = tokens.error(f'"{tokens.next.text[:30]}" is not understood')
        if tokens.next.text == "size" and len(names) == 2:
            values = self.numbers(self.expression()).ravel().tolist()
        if len(values) < len(names):
            if any(map(self._is_data, names)):
                raise error
            values = []
        self.variables |= dict.fromkeys(names, error)
        self.variables |= {n: np.array([[float(v)]]) for n, v in zip(names, values, strict=False)}
        self._skip_statement()

    def _assign(self) -> None:
        tokens, first = self.tokens, self.tokens.next
        name = self.name()
        if tokens.next.kind in _SEPARATORS and name in self.variables:
            return  # It only displays the variable.
        if name == self.struct:
            self._start_struct(first)
            return
        try:
            self.variables[name] = self._assigned(name)
        except RefusedError:
            raise
        except _MISFITS as error:
            if not isinstance(error, ScriptError):
                error = tokens.error("the sizes or types in this statement do not fit", first.start)
            if self._is_data(name):
                raise error from None
            tokens.rewind(first)
            if not self._skip_statement():
                cause = f'"{name[:40]}" is not understood, and it could change the data'
                raise tokens.error(cause, first.start) from None
            self.variables[name] = error.with_traceback(None)

    def _start_struct(self, first: Token) -> None:
        """Allow `mpc = struct()` or `mpc = []` before any field is set."""
        tokens, signs = self.tokens, ""
        while tokens.next.kind not in (*_SEPARATORS, "end") and len(signs) < 10:
            signs += tokens.take().text
        started = any(f"{self.struct}.{field}" in self.variables for field in _FIELDS)
        if started or signs not in ("=struct", "=struct()", "=[]"):
            cause = f"a statement that sets {self.struct} as a whole is not understood"
            raise tokens.error(cause, first.start)

    def _assigned(self, name: str) -> Any:
        tokens = self.tokens
        if name == f"{self.struct}.bus_name":
            value: Any = self._texts()
        elif tokens.next.kind != "(":
            tokens.expect("=")
            value = self.expression()
            value = (
                value if isinstance(value, str) or value.dtype == bool else self.numbers(value)
            )  # A copy.
        else:
            value = self.lookup(name)
            value = value if value.dtype == float else self.numbers(value)
            rows, columns = self.subscripts(value, growing=True)
            size = (
                max(value.shape[0], rows.max(initial=-1) + 1),
                max(value.shape[1], columns.max(initial=-1) + 1),
            )
            if size != value.shape:  # As in MATLAB, a matrix grows with zeros to take an entry.
                self.spend(math.prod(map(float, size)))
                value = np.pad(
                    value, [(0, new - old) for new, old in zip(size, value.shape, strict=True)]
                )
            tokens.expect("=")
            deleting = tokens.next.kind == "["
            part = self.numbers(self.expression())
            shape = (rows.size, columns.size)
            if deleting and part.shape == (0, 0):
                whole = [columns.size == value.shape[1], rows.size == value.shape[0]].index(True)
                self.spend(value.size)
                value = np.delete(value, (rows, columns)[whole].ravel(), axis=whole)
            elif part.size == 1 or part.shape == shape or (1 in shape and 1 in part.shape):
                value[rows, columns] = part if part.size == 1 else part.reshape(shape)
            else:
                raise ValueError
        if tokens.next.kind not in (*_SEPARATORS, "end"):
            raise tokens.unexpected()
        return value

    def _texts(self) -> list[str]:
        """A cell array that holds nothing but texts."""
        tokens = self.tokens
        texts = []
        tokens.expect("="), tokens.expect("{")
        while not tokens.accept("}"):
            if not tokens.accept(*_SEPARATORS):
                texts.append(tokens.expect("text").text)
        return texts

    def _skip_statement(self) -> bool:
        """Pass over a statement, and say whether it assigns anything."""
        tokens, first = self.tokens, self.tokens.next
        depth, assigns = 0, False
        while tokens.next.kind != "end" and (depth > 0 or tokens.next.kind not in _SEPARATORS):
            kind = tokens.take().kind
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            assigns |= kind == "=" and not depth
            if depth > MAX_DEPTH:
                raise tokens.error(f"an expression is nested over {MAX_DEPTH} deep")
        if depth:
            raise tokens.error(
                "a bracket here is not matched. The file may be truncated", first.start
            )
        return assigns

    def _enter_branch(self) -> bool:
        """Move into the branch of an `if` that holds, or past its end if none does."""
        tokens = self.tokens
        while (word := tokens.take()).text not in _CLOSERS:
            try:
                holds = np.ones(1) if word.text == "else" else self.numbers(self.expression())
            except ScriptError:
                raise
            except _MISFITS:
                raise tokens.error("this condition is not understood", word.start) from None
            if holds.size and holds.all():
                return True
            self._skip_block(_CLOSERS | {"else", "elseif"})
        return False

    def _skip_block(self, until: set[str]) -> None:
        tokens = self.tokens
        first = self.tokens.next
        depth = 0
        while (
            word := tokens.next.text if tokens.next.kind == "name" else ""
        ) not in until or depth:
            if tokens.next.kind == "end":
                raise tokens.error('this block has no "end"', first.start)
            depth += (word in _OPENERS) - (word in _CLOSERS)
            if word == "else" or tokens.next.kind in _SEPARATORS:
                tokens.take()
            else:
                self._skip_statement()
