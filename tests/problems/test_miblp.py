from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl
from bilevel.matrix.auxiliary import apply_aux, parse_aux
from bilevel.matrix.miblp import MIBLP
from bilevel.matrix.mps import read_mps
from oracles import integer_optimum
from support import DATA, SAVINGS, table

# The leader maximises x + 3y. The follower wants y low, but must keep it at least x - 1 and 3 - x;
# the leader's own row caps x + y at 7. So x = 4 and y = 3.
MPS = """* Größe: klein
NAME small
ROWS
 N cost
 G rise
 G fall
 L cap
COLUMNS
 M1 'MARKER' 'INTORG'
 x cost -1 rise -1
 x fall 1 cap 1
 y cost -3 rise 1
 y fall 1 cap 1
 M2 'MARKER' 'INTEND'
RHS
 rhs rise -1 fall 3
 rhs cap 7
BOUNDS
 UI bound x 1e+30
 UP bound y 9
ENDATA
"""
DIALECTS = [
    "N 1\nM 2\nLC 1\nLR 0\nLR 1\nLO 1\nOS 1\n",
    "N 1\nM 2\nLC y\nLR rise\nLR fall\nLO -1\nOS -1\n",
    "N 1\nM 2\nOS 1\n@VARSBEGIN\ny 1\n@CONSTSBEGIN\nrise\nfall\n",
    "@NUMVARS\n1\n@NUMCONSTRS\n2\n@OBJSENSE\nMAX\n@VARSBEGIN\ny -1\n@VARSEND\n"
    "@CONSTRSBEGIN\nrise\nfall\n@CONSTRSEND\n@NAME\nN and M\n@MPS\na.mps\n",
]


@pytest.fixture
def load(tmp_path):
    def write(aux=DIALECTS[0], mps=MPS, save=str.encode):
        (tmp_path / "a.aux").write_bytes(save(aux))
        (tmp_path / "a.mps").write_bytes(save(mps))
        return MIBLP(tmp_path / "a.mps")

    return write


@pytest.mark.parametrize("aux", DIALECTS)
def test_every_dialect_gives_the_same_optimum_however_it_was_saved(load, aux):
    for save in SAVINGS.values():
        result = bl.solve(load(aux, save=save))
        assert (result.value, result.decision, result.details["follower"]) == (-13, (4,), {"y": 3})


def test_interdiction_removes_the_followers_best_column(load):
    mps = "NAME k\nROWS\n N c\n L w\nCOLUMNS\n a c -5 w 1\n b c -3 w 1\n"
    mps += "RHS\n r w 1\nBOUNDS\n BV x a\n BV x b\nENDATA\n"
    problem = load("N 2 M 3 LC 2 LC 3 LR 1 LR 2 LR 3 LO -5 LO -3 OS 1 IC 1 IC 1 IB 1", mps)
    result = bl.solve(problem)
    assert (result.value, result.labels) == (3, ["a"])
    assert bl.evaluate(problem, "a,b").value == 0


@pytest.mark.parametrize(
    ("aux", "mps", "cause"),
    [
        ("N 2 M 2 LC 1 LR 0 LR 1 LO 1", MPS, "2 follower columns are declared, but 1"),
        ("N 1 M 1 LC 5 LR 0 LO 1", MPS, 'no column "5"'),
        ("N 1 M 1 LC y LR nope LO 1", MPS, 'no row "nope"'),
        ("N 1 M 2 LC 1 LR 0 LR 0 LO 1", MPS, "twice"),
        (DIALECTS[0] + "@OBJESENSE MAX", MPS, 'line 8: unknown keyword .* "@OBJSENSE"'),
        (
            DIALECTS[0],
            MPS.replace(" L cap", " G cap").replace("UP bound y 9", "PL bound y"),
            "x has no finite upper",
        ),
        (DIALECTS[0], MPS.replace("y 9", "y 2\n LO bound y 3"), "reversed"),
        (DIALECTS[0], MPS.replace("y 9", "y nan"), "NaN"),
        (DIALECTS[0], MPS.replace("y 9", "y nine"), "nine"),
        (DIALECTS[0], MPS.replace("x fall", "x fell"), "fell"),
        (DIALECTS[0], MPS[:-40], "truncated"),
        (
            DIALECTS[0].replace("OS 1", "OS -1"),
            MPS.replace("UP bound y 9", "PL bound y"),
            "unbounded",
        ),
    ],
)
def test_bad_input_names_its_cause(load, aux, mps, cause):
    with pytest.raises(bl.InputError, match=cause):
        bl.solve(load(aux, mps))


def test_any_aux_text_gives_a_model_or_our_own_error(tmp_path):
    (tmp_path / "a.mps").write_text(MPS, encoding="utf-8")
    model, rows = read_mps(tmp_path / "a.mps")
    words = st.sampled_from(
        [*" ".join(DIALECTS).split(), "IC", "IB", "nan", "1e999", "\n"]
    ) | st.text(max_size=3)

    @given(
        st.sampled_from(DIALECTS),
        st.lists(st.tuples(st.integers(0, 30), st.integers(0, 2), words), max_size=4),
    )
    def read(aux, edits):
        parts = aux.split("\n")
        for place, length, word in edits:
            parts[place : place + length] = [word]
        with suppress(bl.InputError):
            assert len(apply_aux(model, rows, parse_aux("\n".join(parts))).follower_cost) == 2

    read()


def test_bards_linear_example_from_arrays_has_its_optimum_at_4_4():
    problem = MIBLP.from_arrays(
        leader_x=[1],
        leader_y=[-4],
        follower_y=[1],
        follower_rows=([-1, -2, 2, 3], [-1, 1, 1, -2], [-3, 0, 12, 4]),
    )
    result = bl.solve(problem, seed=1, max_evals=300)
    assert (result.value, *result.decision) == pytest.approx((-12, 4), abs=1e-5)


def test_ties_and_unseen_variables_are_settled_for_the_leader():
    problem = MIBLP.from_arrays(
        leader_x=[0, -1],
        leader_y=[0, -1],
        follower_y=[1, 1],
        follower_rows=([[1, 0]], [[-1, -1]], [0]),
        leader_rows=([[0, 1]], [[0, -1]], [0.5]),
        x_bounds=(0, [2, 9]),
        x_integer=[True, False],
    )
    result = bl.solve(problem)
    assert (result.decision, result.value) == ((2,), pytest.approx(-4.5))


@pytest.mark.parametrize("row", table("miblp/optima.csv"), ids=lambda row: row["mps"])
def test_the_default_reaches_the_known_optimum(row):
    best = int(row["leader_optimum"])
    assert bl.solve(MIBLP(DATA / "miblp" / row["mps"]), seed=1, target=best).value == pytest.approx(
        best
    )


@pytest.mark.parametrize("costs", [[-1e-7, -1e-7], [-1, -1e9]])
def test_the_follower_is_exact_whatever_the_size_of_its_costs(costs):
    problem = MIBLP.from_arrays(
        leader_x=[0],
        leader_y=[1, 0],
        follower_y=costs,
        follower_rows=([[-1]], [[1, 0]], [3]),
        x_bounds=(0, 0),
        y_bounds=(0, [3, 1]),
        y_integer=True,
    )
    result = bl.solve(problem)
    assert (result.value, result.response.value) == (3, pytest.approx(3 * costs[0] + costs[1]))


def test_a_transposed_matrix_is_refused():
    with pytest.raises(bl.InputError, match=r"shape \(2, 3\)"):
        MIBLP.from_arrays(
            leader_x=[1, 1],
            leader_y=[1],
            follower_y=[1],
            follower_rows=([[1] * 3] * 2, [1] * 3, [5] * 3),
        )


@pytest.mark.parametrize(
    ("old", "new", "value"),
    [
        ("ROWS", "OBJSENSE MAXIMIZE\nROWS", -5),
        ("ROWS", "OBJSENSE\n  MAX\nROWS", -5),
        ("ROWS\n", "OBJNAME\n cost\nROWS\n N unused\n", -13),
        (" UP bound y 9", " FR bound y\n UP bound y 2", -9),
        (" rhs cap 7", " rhs cap 7 cost 10", -23),
        ("BOUNDS", "RANGES\n span cap 9\nBOUNDS", -13),
        (" y ", " name ", -13),
        ("\n y ", "\ny ", -13),
        ("y 9", "y 0.9D1", -13),
    ],
)
def test_mps_is_read_as_its_specification_says(load, old, new, value):
    assert bl.solve(load(mps=MPS.replace(old, new))).value == value


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("L", -2, (5, 7)), ("G", -2, (7, 9)), ("E", 2, (7, 9)), ("E", -2, (5, 7))],
)
def test_a_range_widens_a_row_on_the_side_that_its_kind_says(tmp_path, kind, width, sides):
    text = MPS.replace(" L cap", f" {kind} cap").replace(
        "BOUNDS", f"RANGES\n r cap {width}\nBOUNDS"
    )
    (tmp_path / "a.mps").write_text(text, encoding="utf-8")
    model, _ = read_mps(tmp_path / "a.mps")
    assert (model.row_lower[2], model.row_upper[2]) == sides


def test_in_the_fixed_format_a_name_may_hold_spaces(tmp_path):
    text = "NAME\nROWS\n N  my cost\n L  my row\nCOLUMNS\n"
    text += "    my col    my cost   2              my row    3\nENDATA"
    (tmp_path / "a.mps").write_text(text)
    model, rows = read_mps(tmp_path / "a.mps")
    assert (model.names, rows, model.cost[0], model.matrix[0, 0]) == (["my col"], ["my row"], 2, 3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("bound y", "bound yy", 'line 20: there is no column "yy"'),
        ("cap 7", "cap 7,5", 'line 17: "7,5" is not a number'),
        ("cap 7", "cap 1_0", "line 17"),
        ("cost -3", "cost -3x", "line 12"),
        (" rhs cap", " other cap", "line 17: RHS has a second vector"),
        ("y 9", "y 9\n UP bound y 8", "line 21: y has two different UP"),
        ("y 9", "y", "line 20: the bound on y has no value"),
        ("y fall 1", "y rise 1", "line 13: column y has two entries"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 4: the sense"),
        ("ROWS", "OBJNAME cap\nROWS", "no N row"),
        ("ENDATA", "SOS\nENDATA", "line 21: .* no SOS"),
    ],
)
def test_a_faulty_mps_file_is_refused_with_its_line(load, old, new, cause):
    with pytest.raises(bl.InputError, match=cause):
        load(mps=MPS.replace(old, new))


def random_model(seed):
    """A small integer problem whose costs differ widely, or only in their last digits."""
    rng = np.random.default_rng(seed)
    nx, ny = rng.integers(1, 3), rng.integers(2, 5)

    def costs():
        small, size = rng.integers(-3, 4, ny), 10.0 ** rng.integers(-3, 8, ny)
        kinds = [small * size, small * size[0], size[0] + small, -size[0] + small / 1000]
        return kinds[rng.integers(4)].round(3).tolist()

    def rows(m):
        return [
            rng.integers(-3, high, shape).tolist()
            for high, shape in ((4, (m, nx)), (4, (m, ny)), (9, m))
        ]

    return {
        "leader_x": rng.integers(-3, 4, nx).tolist(),
        "leader_y": costs(),
        "follower_y": costs(),
        "follower_rows": rows(rng.integers(1, 4)),
        "leader_rows": rows(1) if seed % 3 == 0 else None,
        "x_bounds": (0, 2),
        "y_bounds": (0, 3),
        "x_integer": True,
        "y_integer": True,
    }


@given(st.integers(0, 10**6))
def test_random_integer_problems_agree_with_brute_force(seed):
    result = bl.solve(MIBLP.from_arrays(**(model := random_model(seed))))
    assert (result.value, result.proven) == (pytest.approx(integer_optimum(model), abs=1e-6), True)


def test_a_line_may_hold_any_number_of_pairs(tmp_path):
    rows = "ROWS\n N obj\n L a\n L b\n L c\n"
    rest = "COLUMNS\n x obj -2 a 1 b 3 c 4\nRHS\n R a 5 b 6 c 7\nENDATA\n"
    (tmp_path / "a.mps").write_text(rows + rest)
    model, _ = read_mps(tmp_path / "a.mps")
    assert model.matrix.toarray().ravel().tolist() == [1, 3, 4]
    assert model.row_upper.tolist() == [5, 6, 7]


def test_a_model_of_arrays_takes_a_decision_in_the_names_that_it_reports():
    rows = ([[1, 1]], [[-1]], [0])
    problem = MIBLP.from_arrays(
        leader_x=[1, 1], leader_y=[1], follower_y=[1], follower_rows=rows, x_bounds=(0, 5)
    )
    assert bl.evaluate(problem, {"x0": 0, "x1": 1}).value == 2
