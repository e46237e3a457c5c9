"""Followers and algorithms that use the engine in ways that are rare, but allowed."""

import pytest

import bilevel as bl


class Greedy(bl.Leader):
    sense = "max"

    def __init__(self, space):
        self.space = space

    def value(self, decision, response):
        return response.value


def test_a_stop_iteration_in_a_thread_gives_no_answer_to_another_decision():
    class Looking(bl.Follower):
        threadsafe, cost = True, 1e-3

        def respond(self, decision):
            return bl.Response(None, next(float(i) for i in decision if i != 20))

    with pytest.raises(RuntimeError) as caught:
        bl.solve(bl.Problem(Greedy(bl.Subset(40, size=1)), Looking()), "exhaustive", jobs=2)
    result = caught.value.result
    assert result.value == result.decision[0]
