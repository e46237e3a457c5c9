"""Each section of a RAW file that holds power is modelled or named."""

import pytest

import bilevel as bl
from raw_files import line, problem_of, raw, shed


@pytest.mark.parametrize("version", range(30, 36))
@pytest.mark.parametrize("apart", [",", "  "])
def test_every_version_keeps_its_bus_numbers(tmp_path, version, apart):
    problem = problem_of(tmp_path, raw(version).replace(",", apart))
    grid = problem.grid
    assert (grid.buses.number.tolist(), grid.totals["capacity_mw"]) == ([7, 12, 40], 200)
    assert grid.buses.v_min[0] == (0.96 if version > 30 else 0.9)
    assert (shed(problem, "7-40"), shed(problem, "7-40 12-40"), problem.assumes) == (0, 80, ())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (raw(29), "version 29"),
        (raw(36), "version 36"),
        (raw().split("12,40")[0], "cut off"),
        (raw(load=["41,'1',1,1,1,80.0,0.0"]), "line 8: there is no bus 41"),
        (raw(load=["40,'1',1,1,1,eighty"]), 'PL must be a number, not "eighty"'),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(bl.InputError, match=cause):
        problem_of(tmp_path, text)


def test_a_closed_breaker_carries_power(tmp_path):
    breaker = "12,40,'1',0.0001" + ",0" * 12 + ",1"
    problem = problem_of(tmp_path, raw(35, line=[line(35, "7,12")], switch=[breaker]))
    assert (shed(problem), shed(problem, "12-40")) == (0, 80)


def test_a_load_record_may_hold_generation_and_an_admittance(tmp_path):
    load = "40,'1',1,1,1,80.0,0.0,0,0,0,-25.0,1,1,0,30.0,30.0,1"
    problem = problem_of(tmp_path, raw(35, load=[load]), model="dc")
    assert (problem.grid.totals["load_mvar"], shed(problem, "7-40 12-40")) == (25, 50)


def test_a_unit_without_limits_gives_what_the_file_states(tmp_path):
    problem = problem_of(tmp_path, raw(unit=["7,'1',55.0,0"]))
    assert shed(problem) == pytest.approx(25, abs=1e-3)
    assert "at most the output that the file states" in " ".join(problem.warnings())


@pytest.mark.parametrize("solver", ["fast", "ipopt"])
def test_a_reactor_stays_at_its_own_end_and_goes_with_its_line(tmp_path, solver):
    def problem(shunts, **more):
        lines = [line(33, "7,40", x=0.4, shunts=shunts), line(33, "7,12")]
        return problem_of(tmp_path, raw(line=lines, **more), solver=solver)

    near, far = shed(problem("0,-0.3,0,0")), shed(problem("0,0,0.02,-0.1"))
    # At 1.04 and 0.96 pu, the line brings the reactor's MVAr and no more.
    cosine = (0.96**2 + 0.4 * 0.1 * 0.96**2) / (1.04 * 0.96)
    carried = 100 * (1.04 * 0.96 / 0.4 * (1 - cosine**2) ** 0.5 - 0.02 * 0.96**2)
    assert (near, far) == pytest.approx((0, 80 - carried), abs=0.01)
    assert far > 5


@pytest.mark.parametrize("solver", ["fast", "ipopt", "pypower"])
@pytest.mark.parametrize(
    ("version", "bank", "is_enough"),
    [
        (33, "40,1,0,1,1.04,0.96,0,100,'',0.0,3,20.0", True),
        (33, "40,2,0,1,1.04,0.96,0,100,'',5.0,1,60.0", True),
        (33, "40,0,0,1,1.04,0.96,0,100,'',0.0,3,20.0", False),
        (30, "40,1,1.04,0.96,0,100,'',0.0,3,20.0", True),
        (35, "40,'1',1,0,1,1.04,0.96,0,0,100,'',0.0,1,3,20.0", True),
    ],
)
def test_a_bank_has_its_whole_range_unless_it_is_locked(tmp_path, solver, version, bank, is_enough):
    lines = [line(version, "7,40", x=0.7), line(version, "7,12")]
    text = raw(version, line=lines, bank=[bank])
    result = bl.evaluate(
        problem_of(tmp_path, text, solver=solver, vmin=0.96, vmax=1.04), "none", verify=True
    )
    assert result.value == pytest.approx(0 if is_enough else 25.14, abs=0.02)
    assert result.response.details["max_violation_pu"] < 1e-5


def transformer(winding="", third=0, impedances="0,0.1,100"):
    head = [f"7,40,{third},'T',1,1,1,0,0,2,'',1", impedances, f"1.05,0,0,0,0,0,{winding}"]
    return [*head, *["1.0,0"] * (2 if third else 1)]


def test_an_impedance_is_corrected_by_its_table_and_a_frozen_tap_is_named(tmp_path):
    winding, table = "1,40,1.1,0.9,1.1,0.9,33,4", "4,1.0,1.0,1.1,2.0"
    problem = problem_of(tmp_path, raw(transformer=transformer(winding), table=[table]))
    assert problem.grid.branches.x[-1] == pytest.approx(0.15)
    assert "Tap changers" in " ".join(problem.warnings())


def test_a_star_leg_may_have_no_impedance(tmp_path):
    three = transformer(third=12, impedances="0,0.1,100,0,0.3,100,0,0.2,100")
    assert shed(problem_of(tmp_path, raw(line=[], transformer=three), vmin=0.9)) == 0


@pytest.mark.parametrize(
    ("section", "records", "name"),
    [
        ("facts", ["'F',7,40,1,30.0"], "FACTS"),
        ("motor", ["40,'1',1,1,2,1,1,1,1,1,10.0,220.0,1,6.0"], "with 6 MW"),
        ("grid", ["'M',1,1,0,1", "7,1", "1,7"], "multi-terminal"),
        ("dc", ["'D',1,5.0,120.0,400.0", "7,1", "40,1"], "with 120 MW"),
        ("more", ["40,'?',1,5.0", "0"], "unknown kind"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, section, records, name):
    problem = problem_of(tmp_path, raw(**{section: records}), dc_lines="ignore")
    assert name in " ".join(problem.warnings())
    assert not bl.solve(problem, seed=1).proven
