from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bilevel as bl
from bilevel.problems.miblp import MIBLP
from bilevel.problems.miblp.auxiliary import parse_aux
from bilevel.problems.miblp.reading import apply_aux, read_mps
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
