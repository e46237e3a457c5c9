"""Decisions become questions, and their answers become evaluations."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

from ...model.problem import Problem
from ...model.question import Effort, Question, adapt, later_stands
from ...model.response import Evaluation, Response
from ...model.searching import Attempt
from ...spaces import Decision
from ...util.plain_data import derive_seed
from ..limits import Meter
from .batches import blame, blaming
from .sources import Sources

T = TypeVar("T")

# Attempts in one batch learn nothing from each other, so batches grow as the memory fills.
_ATTEMPTS_A_PLACE, _LARGEST_BATCH = 8, 64


class Asker:
    """Asks one run's follower, and charges the effort to the run's meter.

    A follower's memory is frozen for a batch, so that the batch can be answered on any thread or
    process, and in any order.

    Attributes:
        memory: What the follower has remembered in this run.
    """

    def __init__(self, problem: Problem, meter: Meter, jobs: int, seed: int) -> None:
        self.problem, self.meter, self._jobs, self._seed = problem, meter, jobs, seed
        self.respondent = adapt(problem.follower)
        self.sources = Sources(problem, self.respondent, meter, jobs)
        self.memory = self.respondent.new_memory()
        self._retries, self._attempts = Counter[Decision](), 0
        self._blank, self._measured = Attempt(problem=problem._for_follower()), False

    def ask(
        self, decisions: Sequence[Decision], hint: Any = None, effort: Effort = Effort.QUICK
    ) -> Iterator[Evaluation]:
        """Yield the first evaluation of each decision, in order."""
        meter, start = self.meter, 0
        effort = Effort.QUICK if effort is Effort.PROBE and not self.respondent.rough else effort
        while start < len(decisions):
            if start:
                meter.check_clock()
            size = self.sources.size(effort)
            if self.respondent.searches:
                size = min(1 + self._attempts // _ATTEMPTS_A_PLACE, _LARGEST_BATCH)
            part = decisions[start : (start := start + int(max(1, min(size, meter.room))))]
            yield from self._take_up([self._question(d, effort, hint) for d in part])

    def ask_one(self, decision: Decision, hint: Any = None) -> Evaluation:
        if (respond := self.sources.direct) is None:
            (evaluation,) = self.ask((decision,), hint)
            return evaluation
        # For a cheap follower, a batch of one would cost more than the answer.
        try:
            evaluation = self.problem.judge(decision, response := respond(decision))
        except (Exception, KeyboardInterrupt) as error:
            blame(error, self.problem, decision)
            raise
        if response.status != "optimal":
            self._qualify(evaluation)
        self.meter.charge(response.evaluations)
        return evaluation

    def retry(self, known: Evaluation, hint: Any = None) -> Evaluation:
        """Ask again, unless the follower would only repeat itself, and return what stands."""
        return self._again(known, hint, Effort.QUICK)[0] if self.respondent.searches else known

    def second_look(self, known: Evaluation, hint: Any = None) -> tuple[Evaluation, bool]:
        """Check an evaluation with all the follower's care. Return the one that stands, and
        whether it is verified: exact, or the outcome of a real look."""
        respondent = self.respondent
        if respondent.searches:
            standing, answered = self._again(known, hint, Effort.THOROUGH)
        else:
            attempt = Attempt(previous=known.response, thorough=True, problem=self._blank.problem)
            (response,) = self.sources.answers([Question(known.decision, Effort.THOROUGH, attempt)])
            standing, answered = self._judge(known.decision, response), True
        return standing, standing.exact or (answered and respondent.can_check(standing.response))

    def _again(self, known: Evaluation, hint: Any, effort: Effort) -> tuple[Evaluation, bool]:
        """Return the evaluation that stands, and whether the new attempt gave an answer."""
        self._retries[known.decision] += 1
        question = self._question(known.decision, effort, hint, known)
        (new,) = self._judged([question])
        self.meter.charge(new.response.evaluations)
        verdict = self.respondent.prefers(new.response, known.response, self.memory)
        if "failed" in (new.status, known.status):
            verdict = known.status == "failed"
        standing = new if later_stands(verdict, new, known, self.problem.pessimistic) else known
        self._remember(question, standing)
        return standing, new.status != "failed"

    def _question(
        self, decision: Decision, effort: Effort, hint: Any, known: Evaluation | None = None
    ) -> Question:
        if not self.respondent.searches:
            return Question(decision, effort, self._blank)
        attempt = Attempt(
            derive_seed(self._seed, decision, self._retries[decision] if known else 0),
            known.response if known else None,
            hint,
            effort is Effort.THOROUGH,
            self.memory,
            self.meter.effort_left,
            self.meter.seconds_left,
            self._jobs,
            self._blank.problem,
        )
        return Question(decision, effort, attempt)

    def _take_up(self, questions: list[Question]) -> Iterator[Evaluation]:
        searches, evaluations = self.respondent.searches, self._judged(questions)
        # Taking an answer up changes the memory, so all the answers come first.
        for place, evaluation in enumerate(_gathered(evaluations) if searches else evaluations):
            self.meter.charge(evaluation.response.evaluations)
            if searches:
                self._remember(questions[place], evaluation)
            yield evaluation

    def measure(self) -> None:
        """Let the leader take its samples, once a run. So every run counts them alike."""
        if not self._measured:
            self.problem.leader._measure()
            self._measured = True

    def _judged(self, questions: list[Question]) -> Iterator[Evaluation]:
        self.measure()
        meter, left = self.meter, self.meter.effort_left
        for question, response in zip(questions, self.sources.answers(questions), strict=True):
            evaluation = self._judge(question.decision, response)
            if self.respondent.searches and not meter.seconds_left:
                meter.charge(response.evaluations)
                meter.stop("max_seconds")  # An answer cut short would flatter the leader.
            yield evaluation
            if (left := left - response.evaluations) <= 0 and question is not questions[-1]:
                meter.stop("max_follower_evals")

    def _judge(self, decision: Decision, response: Response) -> Evaluation:
        evaluation = blaming(self.problem, self.problem.judge, decision, response)
        return evaluation if response.status == "optimal" else self._qualify(evaluation)

    def _qualify(self, evaluation: Evaluation) -> Evaluation:
        """Mark an answer that is not optimal. One that failed for want of time ends the run."""
        if evaluation.response.status == "failed":
            self.meter.check_clock()
        evaluation.exact = self.respondent.is_exact(evaluation.response)
        return evaluation

    def _remember(self, question: Question, evaluation: Evaluation) -> None:
        self.respondent.remember(question.attempt, evaluation)
        self.sources.learnt_from(question.attempt)
        self._attempts += 1


def _gathered(items: Iterable[T]) -> Iterator[T]:
    """Draw all the items, and then yield them. Those before a fault are not lost."""
    drawn, fault = [], None
    try:
        for item in items:
            drawn.append(item)
    except BaseException as error:
        fault = error
    yield from drawn
    if fault:
        raise fault
