"""A leader with its follower, and what an answer is worth."""

import inspect
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..spaces import Decision, Space, Subset
from ..util.errors import InputError
from ..util.loading import load_object
from ..util.plain_data import shown
from .algorithm import Algorithm
from .follower import Follower
from .front import Summed, as_point, valueless
from .leader import Leader
from .level import Caller, Function, Level
from .optimum import KnownOptimum, checked
from .response import Evaluation, Response, Senses, check_sense, numbers
from .ties import Watched, may_be_open, open_tie
from .upper import appraise

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# The ready-made followers build on this folder, so `from_functions` finds its builder by name.
_BUILDER = "bilevel.followers.functions:from_levels"
_PLAIN = (float, int, type(None))  # A follower's values that need no conversion.
UNTOLD = (
    "The problem is pessimistic, but its follower is never told so, and breaks its ties in its own "
    "way. If it already picks the tie that is worst for the leader, set its breaks_ties = True."
)


def _level(name: str, place: int) -> Any:
    """A property for one level. A subclass that stores its own data under the name gets that."""

    def get(problem: "Problem") -> Any:
        callers = callers_of(problem)
        return vars(problem).get(name, callers[place].level if callers else None)

    return property(get, lambda problem, value: vars(problem).__setitem__(name, value))


def callers_of(problem: "Problem") -> tuple[Caller, Caller] | None:
    """The upper level and the lower, if both are given by functions."""
    upper, lower = problem.leader._caller, problem.follower._caller
    return (upper, lower) if isinstance(upper, Caller) and isinstance(lower, Caller) else None


def _takes_both_sides(kind: type) -> bool:
    first = list(inspect.signature(kind).parameters.values())[:2]
    is_open = bool(first) and first[0].kind is inspect.Parameter.VAR_POSITIONAL
    return is_open or [parameter.name for parameter in first] == ["leader", "follower"]


def assumptions(problem: "Problem") -> list[str]:
    """Its `assumes`, which may be one sentence."""
    return [problem.assumes] if isinstance(problem.assumes, str) else list(problem.assumes)


def known_optimum(problem: "Problem") -> KnownOptimum | None:
    known = problem._known_optimum
    return KnownOptimum(*known) if known else None


class Problem:
    """A leader and its follower. Subclass it to say more about an answer.

    Among answers that are equally good for the follower, the leader's favourite counts, or its
    least favourite if the problem is `pessimistic`.

    Attributes:
        upper: With `lower`, the two levels of a problem from functions. None for a black box.
        files: The files that it read. A study digests them and sends them to its workers.
        assumes: Sentences on which every answer rests, such as data that the model leaves out.
        zero_sum: Whether the leader's value is the follower's loss. A weak follower can then only
            flatter the leader, so even its inexact answers give a bound.
        monotone: Whether the follower can answer a subset of any size, and adding an element never
            hurts the leader. That allows a stronger search, and a proof by covers.
        monotone_if: For a problem that is monotone only on some assumption, that sentence. It gets
            the same search and proof, and the proof's bound lists the sentence under `assumes`.
        instances: On the class of a test set, the names that its `instance` may have.
        objective_names: With several objectives, their headings in tables and plots.
        published: Medians from the literature, for a study's report: by an algorithm's name, its
            `source` and any of `upper_calls`, `lower_calls`, `upper_error` and `lower_error`.
    """

    upper, lower = _level("upper", 0), _level("lower", 1)
    files: Sequence[Path] = ()
    assumes: Sequence[str] = ()
    instances: Sequence[str] = ()
    objective_names: Sequence[str] = ()
    published: Mapping[str, Mapping[str, Any]] | None = None
    zero_sum: bool = False
    monotone: bool = False
    monotone_if: str | None = None
    _may_change = False  # Whether its warnings are worth asking for at every run.
    _known_optimum: tuple[float, float | None, float] | None = None

    def __init__(
        self,
        leader: Leader,
        follower: Follower,
        *,
        pessimistic: bool = False,
        zero_sum: bool = False,
        monotone: bool = False,
    ) -> None:
        for part, kind in ((leader, Leader), (follower, Follower)):
            if not isinstance(part, kind):
                raise InputError(
                    f"Problem(leader, follower) needs a {kind.__name__}, not {part!r}."
                )
            check_sense(part.sense)
        if not isinstance(getattr(leader, "space", None), Space):
            raise InputError(f"{type(leader).__name__} needs a space, such as Subset(10, size=3).")
        if not isinstance(follower.cost, int | float) or not 0 <= follower.cost < math.inf:
            raise InputError("A follower's `cost` is the seconds that a response takes.")
        first_sense = leader.sense[0] if isinstance(leader.sense, tuple) else leader.sense
        self.leader = leader
        self.follower = follower.facing_leader(first_sense, pessimistic)
        self.pessimistic = pessimistic
        self.zero_sum = zero_sum or self.zero_sum
        self.monotone = monotone or self.monotone
        self._check_several()
        if (self.monotone or self.monotone_if) and not isinstance(leader.space, Subset):
            raise InputError(
                f"A monotone problem needs a Subset, not a {type(leader.space).__name__}."
            )
        if pessimistic and not follower.breaks_ties:
            warnings.warn(UNTOLD, stacklevel=2)

    def _definition(self) -> dict[str, Any]:
        """What tells it from another problem, in a checkpoint or a journal."""
        names = ("leader", "follower", "pessimistic", "zero_sum", "monotone")
        parts = {name: getattr(self, name, None) for name in names}
        given = vars(self).get("_known_optimum")
        return parts | {"optimum": given} if given else parts

    def _check_several(self) -> None:
        if self.pessimistic and type(self.follower.sense) is tuple:
            raise InputError(
                "A follower with several objectives has only the optimistic position. Leave out "
                "pessimistic, or weigh its objectives into one."
            )
        for name in ("monotone", "monotone_if", "zero_sum"):
            if getattr(self, name) and tuple in (
                type(self.leader.sense),
                type(self.follower.sense),
            ):
                raise InputError(
                    f"{name} needs one objective at each level. Leave it out; the algorithm "
                    "exhaustive can still prove a front."
                )

    @classmethod
    def from_functions(
        cls,
        F: Function,
        f: Function,
        *,
        leader: Space,
        follower: Space,
        G: Function | None = None,
        g: Function | None = None,
        leader_sense: Senses = "min",
        follower_sense: Senses = "min",
        pessimistic: bool = False,
        follower_algorithm: Any = None,
        follower_evals: int | None = None,
        H: Function | None = None,
        h: Function | None = None,
        vectorized: bool = False,
        jac: Function | None = None,
        optimum: float | None = None,
        follower_optimum: float | None = None,
        accuracy: float = 1e-6,
    ) -> "Problem":
        """Make a problem from the leader's objective `F(x, y)` and the follower's `f(x, y)`.

        `x` and `y` are NumPy arrays from the spaces `leader` and `follower`. The constraints
        `G(x, y)` and `g(x, y)` return one number or several, each of which must be at least zero.
        The leader's `H(x, y)` and the follower's `h(x, y)` are equalities, and must be zero.
        `follower_algorithm` and `follower_evals` go to the `NestedFollower`.

        If it is `vectorized`, each function takes X and Y with a row for each pair, and returns a
        row for each. `jac(x, y)` is the gradient of f in y.

        Where a sense is a tuple, that level's objective returns as many numbers.

        With the leader's `optimum`, and perhaps the follower's value there, it is a test problem:
        a run stops once both errors are below the `accuracy`, and a study scores those errors.

        Called on a subclass, it makes one of those, if that is made from a leader and a follower.
        """
        upper = Level(leader, F, G, leader_sense, H, vectorized, names="FGH")
        lower = Level(follower, f, g, follower_sense, h, vectorized, jac)
        parts = load_object(_BUILDER)(upper, lower, follower_algorithm, follower_evals)
        kind = cls if _takes_both_sides(cls) else Problem
        problem = kind(*parts, pessimistic=True) if pessimistic else kind(*parts)
        if optimum is not None or follower_optimum is not None:
            senses = leader_sense, follower_sense
            problem._known_optimum = tuple(checked(optimum, follower_optimum, accuracy, senses))  # type: ignore[assignment]
        return problem

    def judge(self, decision: Decision, response: Response) -> Evaluation:
        """Work out what a response is worth to the leader. A failure is worth nothing."""
        is_plain = type(response) is Response
        if not is_plain and not isinstance(response, Response):
            raise TypeError(f"A follower returns a bilevel.Response, not {response!r}.")
        status, own = response.status, response.value
        if status == "infeasible":
            distance = response.violation if response.violation > 0 else math.inf
            return self._valueless(Evaluation(decision, response, status, violation=distance))
        if type(own) not in _PLAIN and status != "failed":
            title = "A follower, as the value of its Response,"
            own = float(np.sum(numbers(own, self.follower.sense, title, decision=decision)))
        if status == "failed" or not (own is None or math.isfinite(own)):
            return self._valueless(Evaluation(decision, response, "failed", exact=False))
        leader = self.leader
        exact = status == "optimal"
        is_open = False
        if type(leader.sense) is tuple:
            return as_point(self.leader, self.pessimistic, decision, response)
        if not is_plain and exact and may_be_open(response):
            violation, value, is_open = self._appraise_watched(decision, response)
        else:
            violation, value = appraise(leader, decision, response, response)
        if violation > 0:
            if self.zero_sum and not exact:  # A better answer might keep the constraints.
                read = set[str]()
                leader.violation(decision, Watched(response, read))
                is_open = bool(read)
            return Evaluation(
                decision, response, "infeasible", None, -math.inf, violation, exact, is_open
            )
        if not (math.isfinite(value) and violation <= 0):
            return Evaluation(decision, response, "failed", exact=False)
        fitness = value if leader.sense == "max" else -value
        status = "feasible" if is_open else status
        return Evaluation(decision, response, status, value + 0.0, fitness, 0.0, exact, is_open)

    def _valueless(self, known: Evaluation) -> Evaluation:
        return valueless(self.leader, known) if type(self.leader.sense) is tuple else known

    def _appraise_watched(
        self, decision: Decision, response: Response
    ) -> tuple[float, float, bool]:
        """Also say whether another optimal answer might change the outcome."""
        by_constraints, by_objective = set[str](), set[str]()
        violation, value = appraise(
            self.leader,
            decision,
            Watched(response, by_constraints),
            Watched(response, by_objective),
        )
        if self.zero_sum:  # Then every optimal answer has the same value.
            by_objective.clear()
        if warning := open_tie(by_constraints, by_objective, violation > 0, self.pessimistic):
            warnings.warn(warning, stacklevel=1)
        return violation, value, bool(warning)

    def covers(
        self, chosen: Decision, weights: Sequence[float], value: float
    ) -> Iterable[Iterable[int]]:
        """Yield large subsets that hold `chosen` and are probably no better than `value`.

        `weights` says how much a proof would gain from each element. The proof evaluates these
        guesses in turn, and keeps the first that holds. If the follower is `threadsafe`, several
        threads may draw guesses at once.
        """
        return ()

    def own_algorithm(self) -> Algorithm | None:
        """Return an algorithm that knows this problem's structure, for the default to run."""
        return None

    def hit(self, evaluation: Evaluation) -> bool | None:
        """Say whether a feasible evaluation is the known optimum, which ends the run.

        None means that no optimum is known.
        """
        optimum = known_optimum(self)
        return optimum.hit(evaluation) if optimum else None

    def known_front(self) -> Any:
        """With several objectives, return the values of the true front, a row for each point.

        None means that it is not known. It only scores a result.
        """
        return None

    def details(self, evaluation: Evaluation) -> dict[str, Any]:
        """Return the facts about an answer that go into the JSON output."""
        optimum = known_optimum(self)
        return dict(evaluation.response.details) | (optimum.facts(evaluation) if optimum else {})

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        """Return the headings and lines with which the terminal shows those facts."""
        return {str(k).replace("_", " ").capitalize(): shown(fact) for k, fact in details.items()}

    def warnings(self) -> list[str]:
        """Return what a user should know before searching."""
        return [UNTOLD] if self.pessimistic and not self.follower.breaks_ties else []

    def draw(self, details: dict[str, Any], figure: "Figure") -> bool:
        """Draw an answer on a Matplotlib figure, and say whether there was a picture."""
        return False


def for_ties(problem: Problem) -> Problem:
    """The problem by which a follower that searches settles its ties. It has one objective."""
    if type(problem.leader.sense) is not tuple:
        return problem
    view = Problem.__new__(Problem)
    view.leader = Summed(problem.leader)
    view.follower = problem.follower
    view.pessimistic = problem.pessimistic
    return view
