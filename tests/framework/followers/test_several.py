import pytest

import bilevel as bl
from support import toy


def answering(**fields):
    return toy(bl.Binary(1), lambda _: bl.Response(**fields)).follower


@pytest.mark.parametrize("status", ["optimal", "feasible", "infeasible", "failed"])
def test_the_worst_status_carries_through_and_effort_adds_up(status):
    crowd = bl.Followers([answering(value=1, evaluations=3), answering(value=2, status=status)])
    response = crowd.respond((0,))
    assert (response.status, response.value, response.evaluations) == (status, 3, 4)
    assert [part.value for part in response.decision] == [1, 2]


class Total(bl.Leader):
    space = bl.Integer([0], [3])

    def value(self, x, response):
        return sum(part.decision[0] for part in response.decision)


def test_each_gets_its_reevaluation():
    careless = [answering(decision=[0], value=9) for _ in range(2)]
    for worth, member in enumerate(careless, start=1):
        member.verify = lambda x, _, worth=worth: bl.Response([worth], 0)
    assert bl.solve(bl.Problem(Total(), bl.Followers(careless))).value == 3


@pytest.mark.parametrize(("pessimistic", "value"), [(False, -1 + 2), (True, 1 + 2)])
def test_a_searching_member_is_told_how_to_break_its_ties(pessimistic, value):
    torn = bl.NestedFollower(bl.Real([-2], [2]), lambda x, y: (y[0] ** 2 - 1) ** 2)
    exact = bl.LinearFollower(lambda x: bl.LinearProgram([1], bounds=(2 + x[0], None)))
    crowd = bl.Followers(member for member in (torn, exact))
    result = bl.solve(bl.Problem(Total(), crowd, pessimistic=pessimistic), seed=1)
    assert (result.value, result.proven) == (pytest.approx(value, abs=1e-6), False)
