"""PSS/E's DC lines of two terminals. Each has a record for itself, and one for each converter."""

import math
from collections.abc import Callable

from ..building import NOT_GIVEN, Builder
from .records import RawRecord, Records

# Gives the bus that a field names, or None if that is isolated.
BusOf = Callable[[RawRecord, str], int | None]
_VSC_END = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"
_HOLDS_VOLTAGE, _HOLDS_POWER = 1, 2
_SET_IN_AMPERES = 2


def read_links(records: Records, case: Builder, bus_of: BusOf) -> None:
    for link in records.section("NAME MDC RDC SETVL VSCHD"):
        start, end = (bus_of(records.take("IBUS"), "IBUS") for _ in range(2))
        if link.integer("MDC") and start and end:
            _add_line_commutated(case, link, (start, end))
    for link in records.section("NAME MDC RDC"):
        converters = [records.take(_VSC_END) for _ in range(2)]
        start, end = (bus_of(each, "IBUS") if each.integer("TYPE") else None for each in converters)
        if link.integer("MDC") and start and end:
            _add_voltage_sourced(case, link, converters, (start, end))


def _resistive_share(link: RawRecord, mw: float, kv: float) -> float:
    """The share that the conductor loses at so many MW. At less, the true one is smaller."""
    return link.number("RDC") * mw / kv**2 if kv and math.isfinite(mw) else 0.0


def _add_line_commutated(case: Builder, link: RawRecord, ends: tuple[int, int]) -> None:
    """The file has no rating, so it carries up to its schedule, from rectifier to inverter."""
    kv = link.number("VSCHD")
    mw = abs(link.number("SETVL")) * (kv / 1e3 if link.integer("MDC") == _SET_IN_AMPERES else 1)
    case.link(ends, (0, mw), (0, _resistive_share(link, mw, kv)), q=None)


def _add_voltage_sourced(
    case: Builder, link: RawRecord, converters: list[RawRecord], ends: tuple[int, int]
) -> None:
    """It carries up to its converters' rating, or else its schedule, either way."""
    settings = {each.integer("TYPE"): abs(each.number("DCSET")) for each in converters}
    ratings = [each.number("SMAX") or math.inf for each in converters]
    mw = min(ratings) if min(ratings) < math.inf else settings.get(_HOLDS_POWER, 0.0)
    kv = settings.get(_HOLDS_VOLTAGE, 0.0)
    fixed = sum(each.number("ALOSS") for each in converters) / 1e3
    share = sum(each.number("BLOSS") for each in converters) / kv if kv else 0.0
    q = list[float]()
    for each, rating in zip(converters, ratings, strict=True):
        q += (
            max(each.number("MINQ", -NOT_GIVEN), -rating),
            min(each.number("MAXQ", NOT_GIVEN), rating),
        )
    case.link(ends, (-mw, mw), (fixed, share + _resistive_share(link, mw, kv)), q)
