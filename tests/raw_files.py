"""Small PSS/E files of any version: a plant that feeds a town over two routes."""

import bilevel as bl
from bilevel.problems.power import PowerInterdiction

SECTIONS = "settings bus load shunt unit line switch transformer area dc vsc early_bank table"
SECTIONS += " grid section zone transfer owner facts bank own motor station"


def line(version, ends, circuit="1", x=0.05, rate=0, shunts="0,0,0,0"):
    rates = f"'',{rate}" + ",0" * 11 if version >= 34 else f"{rate},0,0"
    return f"{ends},'{circuit}',0.0,{x},0.0,{rates},{shunts},1"


def raw(version=33, **sections):
    more, limits = "0," * (version >= 35), ",1.04,0.96" * (version > 30)
    buses = [(7, "Plant", 3), (12, "St. Mary-le-Bow", 1), (40, "Town", 1)]
    given = {
        "bus": [f"{n},'{name}',220.0,{kind},0,0,1,1.0,0.0{limits}" for n, name, kind in buses],
        "load": ["40,'1',1,1,1,80.0,0.0,0,0,0,0,1"],
        "unit": [f"7,'1',80.0,0,90.0,-90.0,1.0,0,{more}100.0,0,1,0,0,1,1,100.0,200.0,0.0"],
        "line": [line(version, ends) for ends in ("7,12", "12,40", "7,40")],
    } | sections
    if version == 30:
        given["early_bank"] = given.pop("bank", [])
    absent = {"settings", "switch", "station"} if version < 34 else set()
    absent |= {"shunt", "bank", "own", "motor"} if version == 30 else {"early_bank"}
    lines = [f"0, 100.0, {version} / a sample", "", ""]
    for section in SECTIONS.split():
        lines += [] if section in absent else [*given.get(section, ()), "0 / the end"]
    return "\n".join([*lines, *given.get("more", ()), "Q", ""])


def problem_of(folder, text, **options):
    (path := folder / "grid.raw").write_text(text, encoding="utf-8")
    return PowerInterdiction(path, 1, **options)


def shed(problem, plan="none"):
    return bl.evaluate(problem, plan, verify=True).value
