"""PSS/E's RAW files, of versions 30 to 35. Fields have the names of the format's manual."""

import math
from typing import Any

from bilevel import InputError

from ..building import NOT_GIVEN, Builder, is_no_limit
from ..unmodelled import LeftOut
from .links import read_links
from .records import VERSIONS, RawRecord, Records
from .transformers import add_transformer, rate_names, rates_of, read_corrections, read_transformers

_ISOLATED, _SLACK = 4, 3
_MOST_BLOCKS = 8


def read_psse(text: str) -> dict[str, Any]:
    records = Records(text)
    try:
        return _RawReader(records).read()
    except InputError as error:
        if records.states_version:
            raise
        raise InputError(
            f"it states no version, and does not have the layout of version {VERSIONS[0]}, so it "
            f"may be older. Save it as one from {VERSIONS[0]} to {VERSIONS[-1]}. The first misfit: "
            f"{error}"
        ) from None


def _is_open(record: RawRecord) -> bool:
    return not record.integer("STAT", 1)


class _RawReader:
    """Only equipment in service gets a row. Lines come first, then transformers, then switches."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._version = records.version
        self._case = Builder(records.header.number("SBASE", 100.0))
        self._isolated = set[int]()

    def read(self) -> dict[str, Any]:
        records, version = self._records, self._version
        if version >= 34 and not (records.peek().isdigit() and records.peek() != "0"):
            records.skip()  # Settings of the solver.
        self._buses()
        sources = self._loads()
        self._fixed_shunts()
        self._generators()
        self._lines()
        switches = (
            list(records.section(f"I J CKT X {rate_names(34)} STAT")) if version >= 34 else []
        )
        transformers = read_transformers(records)
        if records.is_cut_off:
            raise InputError("it ends before its transformers do, and with no Q. Is it cut off?")
        records.skip()  # Areas.
        read_links(records, self._case, self._bus)
        if version == 30:
            self._switched_shunts()
        tables = read_corrections(records)
        self._multi_terminal_links()
        for _ in ("sections of lines", "zones", "transfers", "owners"):
            records.skip()
        self._facts()
        if version > 30:
            self._switched_shunts()
            self._own_devices()
            self._motors()
        self._rest()
        for each in sorted(transformers, key=lambda each: len(each.windings)):
            buses = [self._bus(each.head, end) for end in "IJK"[: len(each.windings)]]
            add_transformer(self._case, each, buses, tables)
        for switch in switches:
            if ends := self._ends(switch):
                circuit = switch.text("CKT", "1")
                x = switch.number("X")
                self._case.branch(
                    ends, 1j * x, rates_of(switch), circuit=circuit, is_open=_is_open(switch)
                )
        for bus, mw, mvar in sources:
            self._case.unit(bus, self._case.stated(bus, mw), (-abs(mvar), abs(mvar)))
        return self._case.case()

    def _bus(self, record: RawRecord, name: str = "I") -> int | None:
        """None if the bus is isolated. A minus sign only marks where a branch is metered."""
        number = abs(record.integer(name))
        if number in self._isolated:
            return None
        if number not in self._case.buses:
            raise record.fault(f"there is no bus {number}")
        return number

    def _at(self, record: RawRecord) -> int | None:
        """The bus of some equipment, if both are in service."""
        return self._bus(record) if record.integer("STAT", 1) else None

    def _ends(self, record: RawRecord) -> tuple[int, int] | None:
        """A branch's buses, if both are in service."""
        start = self._bus(record)
        end = self._bus(record, "J")
        self._case.remarks["open"] += start is None or end is None or _is_open(record)
        return None if start is None or end is None else (start, end)

    def _leave_out(self, what: str, section: str, sizes: list[float | None]) -> None:
        mw = None if None in sizes else sum(abs(size or 0) for size in sizes)
        self._case.left_out.append(LeftOut(what, f"of {section}", len(sizes), mw))

    def _buses(self) -> None:
        own = "GL BL AREA" if self._version == 30 else "AREA - - - - NVHI NVLO"
        case = self._case
        records = self._records.section(f"I NAME BASKV IDE {own}")
        for record in sorted(records, key=lambda record: record.integer("I")):
            number = record.integer("I")
            if number in case.buses or number in self._isolated:
                raise record.fault(f"bus {number} is given twice")
            case.reserve(number)
            kind = record.integer("IDE", 1)
            if kind == _ISOLATED:
                self._isolated.add(number)
                continue
            limits = record.number("NVHI"), record.number("NVLO")
            case.bus(number, record.number("BASKV"), limits, record.text("NAME"))
            case.shunt(number, record.number("GL"), record.number("BL"))
            case.buses[number][1] = _SLACK if kind == _SLACK else 1
            case.buses[number][6] = record.number("AREA", 1)

    def _loads(self) -> list[tuple[int, float, float]]:
        """Return the generation on their records. An inductive admittance has a negative YQ."""
        layout = "I ID STAT - - PL QL IP IQ YP YQ - - - DGENP DGENQ DGENF"
        sources = []
        for record in self._records.section(layout):
            bus = self._at(record)
            if bus is not None:
                pl, ql, ip, iq, yp, yq = map(record.number, ("PL", "QL", "IP", "IQ", "YP", "YQ"))
                self._case.load(bus, pl + ip + yp, ql + iq - yq)
                self._case.remarks["dependent"] += any((ip, iq, yp, yq))
                given = record.number("DGENP"), record.number("DGENQ")
                if self._version >= 34 and record.integer("DGENF") and any(given):
                    sources.append((bus, *given))
        return sources

    def _fixed_shunts(self) -> None:
        for record in self._records.section("I ID STAT GL BL") if self._version > 30 else ():
            bus = self._at(record)
            if bus is not None:
                self._case.shunt(bus, record.number("GL"), record.number("BL"))

    def _generators(self) -> None:
        new = "- " if self._version >= 35 else ""
        case = self._case
        layout = f"I ID PG QG QT QB - - {new}- - - - - - STAT - PT PB {new}{'- ' * 8}WMOD WPF"
        for record in self._records.section(layout):
            bus = self._at(record)
            if bus is None:
                continue
            mw = record.number("PG")
            most = record.number("PT", NOT_GIVEN)
            least = record.number("PB", -NOT_GIVEN)
            least = min(mw, 0.0) if least <= -NOT_GIVEN else least
            p = case.stated(bus, mw) if is_no_limit(most, mw) else (least, most)
            q = record.number("QB", -NOT_GIVEN), record.number("QT", NOT_GIVEN)
            if record.integer("WMOD") in (2, 3):  # A wind machine's limits go by its power factor.
                reach = abs(mw) * math.tan(math.acos(min(1, abs(record.number("WPF", 1)))))
                q = -reach, reach
            if q[1] >= NOT_GIVEN:
                case.remarks["reactive"] += 1
            if p[0] > p[1] or q[0] > q[1]:
                raise record.fault("the unit's lower limit is above its upper one")
            case.unit(bus, p, q)

    def _lines(self) -> None:
        name = "NAME " if self._version >= 34 else ""
        layout = f"I J CKT R X B {name}{rate_names(self._version)} GI BI GJ BJ STAT"
        for record in self._records.section(layout):
            if ends := self._ends(record):
                r, x, gi, bi, gj, bj = map(record.number, ("R", "X", "GI", "BI", "GJ", "BJ"))
                self._case.branch(
                    ends,
                    complex(r, x),
                    rates_of(record),
                    charging=record.number("B"),
                    shunts=(complex(gi, bi), complex(gj, bj)),
                    circuit=record.text("CKT", "1"),
                    is_open=_is_open(record),
                )

    def _multi_terminal_links(self) -> None:
        running = 0
        for link in self._records.section("NAME NCONV NDCBS NDCLN MDC"):
            if link.integer("MDC") > 0:
                running += 1
            for _ in range(sum(map(link.integer, ("NCONV", "NDCBS", "NDCLN")))):
                self._records.take()
        self._leave_out("multi-terminal DC lines", "DC grids", [None] * running)

    def _facts(self) -> None:
        """One with no second bus is a STATCOM."""
        series = 0
        for record in self._records.section("NAME I J STAT PDES QDES VSET SHMX"):
            if record.integer("J"):
                if record.integer("STAT", 1) > 0:
                    series += 1
            elif (bus := self._at(record)) is not None:
                reach = record.number("SHMX", NOT_GIVEN)
                self._case.unit(bus, (0, 0), (-reach, reach))
        self._leave_out("series FACTS devices", "FACTS devices", [None] * series)

    def _switched_shunts(self) -> None:
        """Each has blocks of so many steps of so many MVAr. One in mode 0 is locked."""
        layout, width = "I MODSW - STAT - - - - - BINIT", 2
        if self._version < 32:
            layout = "I MODSW - - - - - BINIT"
        elif self._version >= 35:
            layout, width = "I ID MODSW - STAT - - - - - - BINIT", 3
        for record in self._records.section(layout):
            bus = self._at(record)
            if bus is not None:
                numbers = [record.parse(text, "a block") for text in record.rest]
                starts = range(0, min(len(numbers) - width + 1, _MOST_BLOCKS * width), width)
                blocks = [math.prod(numbers[i : i + width]) for i in starts]
                if record.integer("MODSW", 1) <= 0:
                    blocks = []
                reach = sum(min(size, 0) for size in blocks), sum(max(size, 0) for size in blocks)
                self._case.shunt(bus, 0, record.number("BINIT"), reach)

    def _own_devices(self) -> None:
        """After a status come its numbers and words, ten to a line."""
        running = 0
        for device in self._records.section("NAME MODEL NTERM"):
            if self._records.take("STAT").integer("STAT", 1) > 0:
                running += 1
            for count in device.rest[device.integer("NTERM", 1) :][:3]:
                for _ in range(math.ceil(device.parse(count, "a count") / 10)):
                    self._records.take()
        self._leave_out("devices of a user's own model", "GNE devices", [None] * running)

    def _motors(self) -> None:
        motors = self._records.section(f"I ID STAT {'- ' * 10}PSET")
        sizes: list[float | None] = [m.number("PSET") for m in motors if m.integer("STAT", 1)]
        self._leave_out("induction machines", "induction machines", sizes)

    def _rest(self) -> None:
        """Substations give only their places, since the bus records already hold the network."""
        records, case = self._records, self._case
        for station in records.section("IS NAME LATI LONG") if self._version >= 34 else ():
            place = station.number("LONG"), station.number("LATI")
            for node in records.section("NI NAME I"):
                if any(place):
                    case.place(node.integer("I"), *place)
            switches = records.section("NI NJ CKT NAME TYPE STAT")
            if 0 in [switch.integer("STAT", 1) for switch in switches]:
                case.remarks["sections"] += 1
            records.skip()  # Its terminals.
        unknown = 0
        while records.peek() != "Q":
            unknown += records.skip()
        self._leave_out("records", "an unknown kind, at the end", [None] * unknown)
