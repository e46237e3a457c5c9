"""The append-only log of answers. Since a seed repeats, resuming is replaying.

The file is JSON, one object a line. The first has `"checkpoint": "bilevel"`, the `format`, the
`problem`, `algorithm` and `seed`, and a `fingerprint` of the code and data. Each further line has
the request `asked`, the whole `answer` or its plain `parts`, and its `calls`; the first few also
have their `worth` to the leader. A line with `volatile` names data that the problem changed by
itself, and one with `trusted` a change that was taken on trust. One with `best` has a decision that
was the best at some `progress`. `identity/` reads format 1.
"""

import json
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from ...model.calls import NO_COUNTER, counting
from ...model.problem import Problem
from ...model.response import Response
from ...spaces import Decision
from ...util.errors import InputError, listing
from ...util.json_lines import JsonLines, Line, Record
from ...util.writing import check_writable, lock, writing_to
from ..identity.fingerprint import INSIDE, fingerprint
from ..identity.legacy import is_rebuilt
from ..identity.public_data import PUBLIC, View
from . import header
from .held import Candidate, Held
from .records import as_record, fields_of, partial_response, whole_response
from .spot_checks import SPOT_CHECKS, is_repeated, still_holds

_MOST_LINES = 10**9


class Checkpoint:
    """A header, then one line of JSON for each answer. Answers are only ever added.

    If the problem's code or data has changed, the first few answers are spot checks: they are asked
    again and compared. If they agree, the rest are taken on trust.

    Attributes:
        seed: The run's seed, which is the file's if none was given.
        assumes: What the run must assume for having used the file.
        held: The best decisions of the runs before this one.
        is_frozen: Whether nothing more is written, as after an error of the file's.
    """

    def __init__(
        self, path: Path, problem: Problem, algorithm: object, seed: int | None, spare_seed: int
    ) -> None:
        self.assumes: list[str] = []
        self.held = Held()
        self._path = path
        self._problem = problem
        self._lines = JsonLines(path, _MOST_LINES)
        self._places: dict[str, int] = {}
        self._failed: set[str] = set()  # These requests are made again.
        self._volatile: set[str] = set()  # What the problem itself changes, such as a counter.
        self._changed: list[str] = []  # What the user has changed since the file was written.
        self._checks_left = self._written = 0
        self._is_first_edition = self.is_frozen = self._has_strayed = self._has_warned = False
        self._is_rebuilt = False  # Then each answer is checked by its values as it is used.
        self._view = PUBLIC
        check_writable(path)
        with writing_to(path):
            real = path.resolve()
            refusal = f"Another run is writing the checkpoint {path}. Give each run its own."
            self._lock = lock(str(real.with_name(f".{real.name}")), refusal)
        try:
            self._open(partial(header.new_header, problem, algorithm, seed), spare_seed)
        except BaseException:
            self._release()
            raise

    def _open(self, describe: Callable[[View], Record], spare_seed: int) -> None:
        """`describe` gives this run's header, as a file with some view would have it."""
        lines = self._lines.read()
        stored = self._stored_header(lines)
        self._view = header.view_of(stored or {})
        wanted = describe(self._view)
        if stored:
            self._check_same_run(stored, wanted)
        for line in lines:
            # A damaged answer is asked again.
            with suppress(ValueError, KeyError, TypeError, AttributeError):
                self._index(line)
        seed = (stored or wanted)["seed"]
        self.seed: int = seed if isinstance(seed, int) else spare_seed
        self._opening: dict[str, str] = wanted["fingerprint"]
        if stored and self._places:
            self._plan_spot_checks(stored)
        else:  # Nothing would be lost, so a mended problem starts afresh.
            self._start_afresh(wanted if self._view is PUBLIC else describe(PUBLIC))

    def _stored_header(self, lines: Iterator[Line]) -> Record | None:
        if not header.may_be_checkpoint(self._path):
            self._refuse("is not a checkpoint")
        first = next(lines, None)
        if first and not isinstance(first.content, dict):
            self._refuse("is not a checkpoint")
        return first.content if first else None

    def _check_same_run(self, stored: Record, wanted: Record) -> None:
        try:
            self._is_rebuilt = stored["format"] == 1 and is_rebuilt(self._problem)
            if self._is_rebuilt:
                stored["problem"]["classes"][1:] = wanted["problem"]["classes"][1:]
            why = header.mismatch(stored, wanted)
            stored["fingerprint"] = dict(stored["fingerprint"])
        except (ValueError, KeyError, TypeError, AttributeError):
            why = "is not a checkpoint"
        if why:
            self._refuse(why)

    def _start_afresh(self, new: Record) -> None:
        self._view = PUBLIC
        self._opening = new["fingerprint"]
        self._volatile.clear()
        self.held = Held()
        self._lines.end = 0
        self._append(new | {"seed": self.seed})

    def _index(self, line: Line) -> None:
        record = line.content
        if "volatile" in record:
            self._volatile.update(record["volatile"])
        elif "best" in record:
            self.held.index(record)
        elif "trusted" in record:
            self._trust(record["trusted"])
        elif fields_of(record).get("status") == "failed":
            self._failed.add(record["asked"])
        else:
            self._places[record["asked"]] = line.place

    def _plan_spot_checks(self, stored: Record) -> None:
        if self._is_rebuilt:
            return
        then = stored["fingerprint"]
        now = self._opening
        changed = header.differences(then, now) - self._volatile
        if changed:
            self._checks_left = min(SPOT_CHECKS, len(self._places))
        self._is_first_edition = header.is_first_edition(stored)
        if self._is_first_edition:
            changed = header.users_changes(changed, then, now)
        self._changed = sorted(changed)

    def recall(
        self, kind: str, decision: Decision, ask: Callable[[], Response] | None = None
    ) -> Response | None:
        """Return a logged answer. Of a partial one, `ask` gets the rest when that is needed."""
        record = self._record(_key(kind, decision))
        if record is None:
            return None
        if self._checks_left and not self._is_first_edition:
            return None  # It is asked again, and `note` compares the two answers.
        if self._checks_left:
            self._count_check(decision, still_holds(self._problem, decision, record, ask))
        elif self._is_rebuilt and not kind.startswith(("upper", "lower")):
            self._check(decision, still_holds(self._problem, decision, record, None))
        return whole_response(record) or self._in_part(record, ask)

    def _in_part(self, record: Record, ask: Callable[[], Response] | None) -> Response | None:
        if ask is None or record.get("tied"):  # A part of it would not say what is tied.
            self._warn_of_parts()
            return None
        return partial_response(record, partial(self._ask_again, ask))

    def _ask_again(self, ask: Callable[[], Response]) -> Response:
        self._warn_of_parts()
        return ask()

    def _warn_of_parts(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            logging.getLogger("bilevel").warning(
                "Some answers hold more than the numbers, text, arrays and plain containers that "
                "%s keeps. Those that are needed are asked again.",
                self._path,
            )

    def calls(self, kind: str, decision: Decision) -> tuple[int, int]:
        """The calls of each level that a logged answer took. Early files give its effort."""
        record = self._lines.at(self._places[_key(kind, decision)])
        upper, lower = record.get("calls") or (0, fields_of(record).get("evaluations", 0))
        return upper, lower

    def note(
        self,
        kind: str,
        decision: Decision,
        response: Response,
        calls: tuple[int, int] | None = None,
        is_pair: bool = False,
    ) -> None:
        """Log a fresh answer or, if it is a spot check, compare it with the logged one."""
        asked = _key(kind, decision)
        record: Record = {"asked": asked, "calls": calls} if calls else {"asked": asked}
        record |= as_record(response)
        if not is_pair:
            self._add_worth(record, decision, response)
        has_failed = response.status == "failed"
        # A failure may pass, as when a licence server is down. It shows no change, and the run may
        # take another path after it.
        if has_failed or asked in self._failed:
            self._has_strayed = True
        if self._is_spot_check(asked):
            if not has_failed:
                old = self._record(asked)
                self._count_check(decision, old is not None and is_repeated(old, record))
        elif asked not in self._places:
            if self._checks_left and self._changed:  # The run has left the old path already.
                self._end_spot_checks()
            self._append(record)
            self._written += 1

    @property
    def is_vouched_for(self) -> bool:
        """Whether no spot check is still to come."""
        return not self._checks_left

    def hold(self, candidate: Candidate, progress: int) -> None:
        """Note a decision that is now the best."""
        if self.is_vouched_for and (record := self.held.as_news(candidate, progress)):
            self._append(record)

    def _add_worth(self, record: Record, decision: Decision, response: Response) -> None:
        """The first answers are logged with the leader's value, for later spot checks."""
        if self._checks_left or len(self._places) + self._written < 2 * SPOT_CHECKS:
            with suppress(Exception), counting(NO_COUNTER):  # The run will meet any error next.
                record["worth"] = self._problem.judge(decision, response).value

    def _is_spot_check(self, asked: str) -> bool:
        """Until a run strays, even a request that the file lacks shows that it is another run."""
        if not self._checks_left or self._is_first_edition:
            return False
        return asked in self._places or not self._has_strayed

    def _check(self, decision: Decision, agrees: bool) -> None:
        if not agrees:
            chosen = self._problem.leader.space.format(decision)
            self._refuse(f"is from another problem, which answers the decision {chosen} otherwise")

    def _count_check(self, decision: Decision, agrees: bool) -> None:
        self._check(decision, agrees)
        self._checks_left -= 1
        if not self._checks_left and self._changed:
            self._end_spot_checks()

    def _end_spot_checks(self) -> None:
        self._checks_left = 0
        changed = listing(self._changed, most=4)
        if self._trust(changed):  # From here on the file mixes two versions, for any reader.
            self._append({"trusted": changed})
        logging.getLogger("bilevel").warning(
            "The problem %s changed since %s was written, in %s. Its first answers were asked "
            "again and agree, so the others are taken on trust.",
            "may have" if all(name.endswith(INSIDE) for name in self._changed) else "has",
            self._path,
            changed,
        )

    def _trust(self, changed: str) -> bool:
        """Assume that a change left the answers as they were. Say whether that is new."""
        sentence = f"the checkpoint's answers still hold after changes to {changed}"
        if sentence in self.assumes:
            return False
        self.assumes.append(sentence)
        return True

    def _record(self, asked: str) -> Record | None:
        return self._lines.at(self._places[asked]) if asked in self._places else None

    def _append(self, record: Record) -> None:
        if self.is_frozen:
            return
        try:
            self._lines.append(json.dumps(record))
        except InputError:
            self.is_frozen = True
            raise

    def _refuse(self, why: str) -> NoReturn:
        self.is_frozen = True
        raise InputError(f"{self._path} {why}. It was left as it is; name another checkpoint.")

    def close(self) -> None:
        """Note what the problem has changed by itself, which a resume must not take for an edit."""
        with suppress(InputError):
            changed = header.differences(self._opening, fingerprint(self._problem, self._view))
            volatile = {name for name in changed - self._volatile if not name.endswith(INSIDE)}
            if volatile and not self._checks_left:
                self._append({"volatile": sorted(volatile)})
        self._release()

    def _release(self) -> None:
        self.is_frozen = True
        self._lines.close()
        with suppress(OSError):
            os.unlink(self._lock.lock_file)
        self._lock.release()


def _key(kind: str, decision: Decision) -> str:
    return f"{kind} {decision!r}"
