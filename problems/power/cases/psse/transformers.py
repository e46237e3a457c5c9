"""PSS/E's transformers. Each winding has a ratio, and the impedance lies behind those."""

import math
from typing import NamedTuple

import numpy as np

from ..building import FREE_VOLTAGE, Builder
from .records import RawRecord, Records

# For each table of impedance corrections, its ratios or angles and its factors.
Corrections = dict[int, tuple[list[float], list[complex]]]
_HEAD = "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"
_IMPEDANCES = "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3"
# The winding that each status takes out alone.
_OUT_ALONE = {2: 1, 3: 2, 4: 0}
_PHASE_CONTROLS = (3, 5)


class Transformer(NamedTuple):
    head: RawRecord
    impedances: RawRecord
    windings: list[RawRecord]


def rate_names(version: int) -> str:
    return " ".join(f"RATE{k}" for k in range(1, 13 if version >= 34 else 4))


def rates_of(record: RawRecord) -> list[float]:
    return [record.number(f"RATE{k}") for k in (1, 2, 3)]


def read_transformers(records: Records) -> list[Transformer]:
    node = " NODE" if records.version >= 35 else ""
    layout = f"WINDV NOMV ANG {rate_names(records.version)} COD CONT{node} RMA RMI VMA VMI NTP TAB"
    found = []
    for head in records.section(_HEAD):
        impedances = records.take(_IMPEDANCES)
        count = 3 if head.integer("K") else 2
        found.append(Transformer(head, impedances, [records.take(layout) for _ in range(count)]))
    return found


def read_corrections(records: Records) -> Corrections:
    """From version 34 the factors are complex, and a table runs on until a factor of zero."""
    tables = Corrections()
    width = 3 if records.version >= 34 else 2
    for record in records.section("I"):
        numbers = [record.parse(text, "a factor") for text in record.rest]
        while width == 3 and len(numbers) % 18 == 0 and any(numbers[-2:]):
            numbers += [record.parse(text, "a factor") for text in records.take().fields]
        rows = [numbers[i : i + width] for i in range(0, len(numbers) - width + 1, width)]
        points = sorted(
            ((row[0], complex(*row[1:])) for row in rows if any(row[1:])), key=lambda p: p[0]
        )
        tables[record.integer("I")] = [at for at, _ in points], [factor for _, factor in points]
    return tables


def add_transformer(
    case: Builder, given: Transformer, buses: list[int | None], tables: Corrections
) -> None:
    """A bus that is out of service is None."""
    head, _, windings = given
    status = head.integer("STAT", 1)
    count = len(windings)
    kv = [case.buses[bus][9] if bus is not None else 1.0 for bus in buses]
    taps = [_tap(head, winding, base) for winding, base in zip(windings, kv, strict=True)]
    case.remarks["ratio"] += sum(not winding.number("WINDV", 1.0) for winding in windings)
    between = [_impedance(case, given, pair) for pair in range(1, count + (count == 3))]
    star = case.bus(None, kv[0], FREE_VOLTAGE) if count == 3 else buses[1]
    if count == 3:
        case.name(star, f"{head.text('NAME') or case.labels.names.get(buses[0] or 0, '')} star", 0)  # type: ignore[arg-type]
    for k in range(3) if count == 3 else [0]:
        bus = buses[k]
        is_open = not status or _OUT_ALONE.get(status) == k
        case.remarks["open"] += is_open or bus is None or star is None
        if bus is None or star is None:
            continue
        winding, ratio = windings[k], taps[k]
        z = sum(between) / 2 - between[(k + 1) % 3] if count == 3 else between[0] * taps[1] ** 2
        if winding.integer("COD") > 0 and not is_open:
            case.remarks["taps"] += 1
        case.branch(
            (bus, star),
            z * _correction(winding, ratio, tables),
            rates_of(winding),
            shunts=(_magnetising(case, given, kv[0]) if k == 0 else 0, 0),
            ratio=(ratio if count == 3 else ratio / taps[1], winding.number("ANG")),
            circuit=head.text("CKT", "1"),
            is_open=is_open,
        )


def _tap(head: RawRecord, winding: RawRecord, kv: float) -> float:
    """In per unit of the bus's voltage. The code CW says in what the file gives it."""
    nominal = winding.number("NOMV") or kv
    code = head.integer("CW", 1)
    if code == 1 or (code == 3 and nominal == kv):
        tap = winding.number("WINDV") or 1.0
    elif not kv:
        raise winding.fault("a ratio in kV needs its bus's base voltage")
    elif code == 2:
        tap = (winding.number("WINDV") or nominal) / kv
    else:
        tap = (winding.number("WINDV") or 1.0) * nominal / kv
    if tap <= 0:
        raise winding.fault("WINDV must be positive")
    return tap


def _own_base(case: Builder, given: Transformer, pair: int) -> float:
    return given.impedances.number(f"SBASE{pair}") or case.base_mva


def _impedance(case: Builder, given: Transformer, pair: int) -> complex:
    """On the system's base. The code CZ may give it on its own, or as a loss in W and a size."""
    record = given.impedances
    code = given.head.integer("CZ", 1)
    r = record.number(f"R{pair}")
    x = record.number(f"X{pair}")
    own = _own_base(case, given, pair)
    if code == 3:
        r /= 1e6 * own
        x = math.copysign(math.sqrt(max(0.0, x**2 - r**2)), x)
    return complex(r, x) * (1 if code == 1 else case.base_mva / own)


def _magnetising(case: Builder, given: Transformer, kv: float) -> complex:
    """The code CM may give it as a loss in W and an exciting current."""
    g, b = given.head.number("MAG1"), given.head.number("MAG2")
    if given.head.integer("CM", 1) == 1:
        return complex(g, b)
    g = g / 1e6 / case.base_mva
    size = b * _own_base(case, given, 1) / case.base_mva
    nominal = given.windings[0].number("NOMV")
    return complex(g, -math.sqrt(max(0.0, size**2 - g**2))) * (
        (kv / nominal) ** 2 if kv and nominal else 1
    )


def _correction(winding: RawRecord, tap: float, tables: Corrections) -> complex:
    number = winding.integer("TAB")
    if not number:
        return 1
    table = tables.get(number)
    if not table or not table[0]:
        raise winding.fault(f"there is no impedance correction table {number}")
    is_by_angle = abs(winding.integer("COD")) in _PHASE_CONTROLS or table[0][0] <= 0
    return complex(np.interp(winding.number("ANG") if is_by_angle else tap, *table))
