"""Where an answer comes from: the checkpoint, another process, or the follower here."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from ...model.problem import Problem
from ...model.question import Effort, Question, Respondent
from ...model.response import Response
from ...model.searching import Attempt
from ...parallel.deadline import seconds_left
from ...parallel.watchdog import abandon, alarm
from ...util.plain_data import derive_seed
from ..checkpoint import Checkpoint
from ..limits import Meter
from .batches import Batches
from .copies import OVERDUE, Copies


class _OverdueError(BaseException):
    """It passes through a follower's `except Exception`."""


class Sources:
    """Gives each question's response, in order. The source changes nothing but the timing.

    Attributes:
        direct: The follower's own function, if a quick answer needs none of this.
        one_by_one: Whether a batch gains nothing over single questions.
        log: The checkpoint, if any.
        copies: The other processes that answer, if any.
    """

    log: Checkpoint | None = None
    copies: Copies | None = None

    def __init__(self, problem: Problem, respondent: Respondent, meter: Meter, jobs: int) -> None:
        self._respondent, self._meter = respondent, meter
        self._batches = Batches(problem, respondent, jobs)
        self._patience = meter.limits.max_answer_seconds
        self._past = 0  # A digest of the attempts that the memory has learnt from.
        self.use(None, None)

    def use(self, log: Checkpoint | None, copies: Copies | None) -> None:
        self.log, self.copies, respondent = log, copies, self._respondent
        shared = self._batches.jobs > 1 or self.in_copies
        self.one_by_one = not (shared or respondent.batched or respondent.searches)
        self.direct = respondent.direct if self.one_by_one and not (log or self._patience) else None

    @property
    def in_copies(self) -> bool:
        return bool(self.copies and self.copies.usable)

    def size(self, effort: Effort) -> float:
        """How many questions to put at once, so that the clock is looked at in between."""
        return 2**62 if self.in_copies else self._batches.size(effort)

    def learnt_from(self, attempt: Attempt) -> None:
        if self.log:
            self._past = derive_seed(self._past, attempt.seed, attempt.thorough)

    def answers(self, questions: Sequence[Question]) -> Iterable[Response]:
        if (log := self.log) is None or not self._is_worth_logging(questions[0]):
            return self._fresh(questions)
        known = [self._recall(log, question) for question in questions]
        missing = [q for q, response in zip(questions, known, strict=True) if response is None]
        fresh = self._fresh(missing) if missing else ()
        if isinstance(fresh, list):  # They are all here, and none must be lost.
            noted = iter(list(map(partial(self._note, log), missing, fresh)))
            return [next(noted) if response is None else response for response in known]
        return self._merged(log, questions, known, iter(fresh))

    def _merged(
        self,
        log: Checkpoint,
        questions: Sequence[Question],
        known: list[Response | None],
        fresh: Iterator[Response],
    ) -> Iterator[Response]:
        """Log each fresh answer with the calls that it took, and count those of a logged one."""
        tally = self._meter.tally
        for question, response in zip(questions, known, strict=True):
            if response is None:
                before = list(tally.counts) if tally else []
                yield self._note(log, question, next(fresh), tally.since(before) if tally else None)
            elif not tally or tally.add(*log.calls(self._kind(question), question.decision)):
                yield response
            else:  # The limit cuts it short, as it would in an unbroken run.
                yield from self._in_turn([question])

    def _is_worth_logging(self, question: Question) -> bool:
        """Under a time limit a look may be cut short unseen, and must not stand in a later run."""
        respondent, previous = self._respondent, question.attempt.previous
        if respondent.searches or previous is None:
            return True
        return respondent.can_check(previous) and seconds_left() == math.inf

    def _kind(self, question: Question) -> str:
        if not self._respondent.searches:
            return str(question.effort.value)
        attempt = question.attempt
        return f"attempt {derive_seed(self._past, attempt.seed, attempt.thorough)}"

    def _recall(self, log: Checkpoint, question: Question) -> Response | None:
        """An attempt cannot be repeated later, since the memory moves on."""
        again = None if self._respondent.searches else lambda: self._batches.respond([question])[0]
        return log.recall(self._kind(question), question.decision, again)

    def _note(
        self,
        log: Checkpoint,
        question: Question,
        response: Response,
        calls: tuple[int, int] | None = None,
    ) -> Response:
        """An attempt that a limit cut short must not stand in a run with a higher limit."""
        is_whole = self._meter.seconds_left or not self._respondent.searches
        if is_whole and getattr(response, "evaluations", 0) <= question.attempt.max_evals:
            log.note(self._kind(question), question.decision, response, calls)
        return response

    def _fresh(self, questions: Sequence[Question]) -> Iterable[Response]:
        searches, is_first = self._respondent.searches, questions[0].attempt.previous is None
        if self.in_copies and (self._patience or (len(questions) > 1 if searches else is_first)):
            return self._from_copies(questions)
        if self._patience:
            return self._in_turn(questions)
        if not searches:
            return self._batches.respond(questions)
        if self._batches.jobs > 1 and len(questions) > 1:
            return self._batches.respond([_with(question, jobs=1) for question in questions])
        return self._in_turn(questions)

    def _in_turn(self, questions: Sequence[Question]) -> Iterator[Response]:
        for question in questions:
            if (seconds := self._meter.seconds_left) < question.attempt.max_seconds < math.inf:
                question = _with(question, max_seconds=seconds)
            yield (
                self._respond_in_time(question)
                if self._patience
                else self._batches.respond([question])[0]
            )

    def _respond_in_time(self, question: Question) -> Response:
        """For a follower that could not be sent to a process, which could simply be ended."""

        def ring(_: object) -> None:
            raise _OverdueError

        try:
            with alarm(self._patience or math.inf, ring):
                return self._batches.respond([question])[0]
        except _OverdueError:
            abandon()
            return OVERDUE

    def _from_copies(self, questions: Sequence[Question]) -> Iterator[Response]:
        assert self.copies
        done, tally = 0, self._meter.tally
        for response, calls in self.copies.answer(questions, self._meter):
            if tally and not tally.add(*calls):
                break  # Asked here, it is cut short at the same call as in a single process.
            done += 1
            yield response
            if done < len(questions):
                self._meter.check_clock()
        for question in questions[done:]:
            self._meter.check_clock()
            yield from self._in_turn([question])

    def close(self) -> None:
        """End any threads."""
        self._batches.close()


def _with(question: Question, **changes: float) -> Question:
    return question._replace(attempt=replace(question.attempt, **changes))  # type: ignore[arg-type]
