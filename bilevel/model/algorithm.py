"""An algorithm, and its view of a run. The engine implements that view."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import is_dataclass
from typing import Any, ClassVar, Literal, NoReturn

from numpy.random import Generator

from ..numerics.arrays import Floats
from ..spaces import Decision, Space
from ..util.options import check_fields
from .follower import Follower
from .level import Level, Scores
from .limits import Limits
from .response import Evaluation

ProofWanted = bool | Literal["briefly"]


class Search(ABC):
    """Evaluates an algorithm's decisions. The run behind it counts, caches and ends at a limit.

    Attributes:
        space: The leader's decisions.
        lower_space: The follower's decisions, if its level is given by functions; else None.
        levels: The upper `Level` and the lower, to read and not to call; None for a black box.
        follower: The problem's follower, to read its `cost`; do not call it.
        rng: The run's NumPy generator, and an algorithm's only source of randomness.
        limits: `max_evals`, `max_follower_evals`, `max_calls`, `max_seconds`, `target` and `gap`.
        hint: The hint from the level above, when this run is a nested follower's.
        monotone: Whether adding an element to a subset is said never to hurt the leader.
        prove: Whether the caller wants a proof: True, False or "briefly".
        objectives: How many the leader has.
        jobs: The threads that the run may use.
        starts: The evaluations of the decisions that the user gave to start from, best first.
        memory: What a follower that searches has remembered in this run.
    """

    space: Space
    lower_space: Any
    levels: tuple[Level, Level] | None
    follower: Follower
    rng: Generator
    limits: Limits
    hint: Any
    monotone: bool
    prove: ProofWanted
    objectives: int
    jobs: int
    starts: list[Evaluation]
    memory: Any

    @property
    @abstractmethod
    def own_algorithm(self) -> "Algorithm | None":
        """The algorithm that the problem brings with it, if any."""

    @property
    @abstractmethod
    def best(self) -> Evaluation | None:
        """The best evaluation so far, feasible or not."""

    @property
    @abstractmethod
    def evaluations(self) -> int:
        """The distinct decisions evaluated."""

    @property
    @abstractmethod
    def follower_evaluations(self) -> int:
        """The sum of the responses' effort."""

    @property
    @abstractmethod
    def calls(self) -> int:
        """The calls of both levels together; zero for a black box."""

    @property
    @abstractmethod
    def failed(self) -> int:
        """The evaluations on which the follower gave up or a value was not finite."""

    @property
    @abstractmethod
    def model_solves(self) -> int:
        """The programs that the algorithm has solved on a model of its own."""

    @property
    @abstractmethod
    def bound(self) -> float | None:
        """The tightest that has been reported without assumptions, if any."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """The time since the run began."""

    @property
    @abstractmethod
    def seconds_left(self) -> float:
        """The time until `max_seconds`; infinite without it."""

    @property
    @abstractmethod
    def phase(self) -> str:
        """What the run is doing, in words for a progress display."""

    @abstractmethod
    def ranking(self) -> list[Evaluation]:
        """Return the feasible evaluations that are still in the cache, best first.

        With several objectives, return those that no other dominates, by the first objective.
        """

    @abstractmethod
    def evaluate(self, decision: Iterable[Any], hint: Any = None) -> Evaluation:
        """Evaluate a decision, or recall it. A follower that searches gets the `hint`."""

    @abstractmethod
    def evaluate_many(
        self, decisions: Iterable[Iterable[Any]], hint: Any = None
    ) -> list[Evaluation]:
        """Evaluate decisions as a batch, which threads or processes can share."""

    @abstractmethod
    def upper(self, X: Any, Y: Any) -> Scores:
        """Call the leader's level at some pairs: row k of X, with row k of Y."""

    @abstractmethod
    def lower(self, X: Any, Y: Any) -> Scores:
        """Call the follower's level at some pairs: row k of X, with row k of Y."""

    @abstractmethod
    def gradient(self, X: Any, Y: Any) -> Floats:
        """Call the lower level's `jac` at some pairs. Each row is one call."""

    @abstractmethod
    def offer(self, x: Any, y: Any = None) -> None:
        """Say that this pair is the answer now. It replaces the last offer, and is checked only
        when the run ends. It costs a call of F, unless `upper` has lately scored the pair.

        With several objectives for the leader, it joins the earlier offers instead.

        Without y it suits any problem: x is evaluated when the run ends, however that happens.
        """

    @abstractmethod
    def charge(self, *, model_solves: int = 0, evaluations: int = 0) -> None:
        """Count work that the algorithm has just done itself, and end the run if it is at a limit.

        Each solve of its own copy of the follower's problem is one of the `evaluations`. Any other
        program, such as a master problem, is one of the `model_solves`.
        """

    @abstractmethod
    def probe(self, subsets: Iterable[Iterable[int]]) -> list[Evaluation]:
        """Evaluate subsets of any size or cost. Those that are no decisions count as evaluations,
        but are not cached and never become the best."""

    @abstractmethod
    def retry(
        self, decision: Iterable[Any], hint: Any = None, thorough: bool = False
    ) -> Evaluation:
        """Ask a follower that searches again. Its better answer stands, even if the leader loses.

        An exact follower is not asked again, nor is any after its re-evaluation of the decision.
        """

    @abstractmethod
    def suggestions(self) -> Iterator[Decision]:
        """Yield the leader's suggestions, repaired. A later call goes on where the last stopped."""

    @abstractmethod
    def polish(self, start: Evaluation) -> Evaluation | None:
        """Run the leader's own local search. None means that it has none, or that it got stuck."""

    @abstractmethod
    def report_bound(self, bound: float, assumes: Sequence[str] = ()) -> None:
        """Say that no decision gives the leader a better value than this. The tightest is kept.

        The run stops when a verified answer meets the bound, unless that rests on the sentences in
        `assumes`. A bound that is infinitely bad says that no decision is feasible.
        """

    @abstractmethod
    def stop(self, reason: str) -> NoReturn:
        """End the run. After "finished" or "converged", `restart` starts the algorithm afresh."""


class Algorithm(ABC):
    """A way to choose the decisions to evaluate. Make it a frozen dataclass.

    Its fields are its parameters, checked against their annotations.

    Attributes:
        spaces: The kinds of space that it accepts; by default, all.
        stochastic: Whether another seed should give another run.
        proves: Whether it bounds the value by itself when it runs to its end.
        levels: Whether it calls the levels at pairs, so that a black box must be refused.
        needs_matrices: Whether it is only for matrix models. Its `prepare` refuses any other.
        several_objectives: Whether it handles them. Each evaluation's `value` and `fitness` are
            then tuples, and greater means that it dominates.
    """

    spaces: ClassVar[tuple[type[Space], ...]] = (Space,)
    stochastic: ClassVar[bool] = True
    proves: ClassVar[bool] = False
    levels: ClassVar[bool] = False
    needs_matrices: ClassVar[bool] = False
    several_objectives: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if is_dataclass(self):
            check_fields(self)

    @abstractmethod
    def run(self, search: Search) -> None:
        """Evaluate decisions through `search`, which keeps the best and enforces the limits."""

    def prepare(self, search: Search) -> "Algorithm":
        """Return the algorithm to run, normally this one, or refuse with an `InputError`."""
        return self
