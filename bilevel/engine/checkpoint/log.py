"""The append-only log of answers. Since a seed repeats, resuming is replaying.

The file is JSON, one object a line. The first has `"checkpoint": "bilevel"`, the `format`, the
`problem`, `algorithm` and `seed`, the `edition` of the built-in parts and a `fingerprint` of the
code and data. Each further line has the question `asked`, the whole `answer` or its plain `parts`,
and its `calls`; the first few also have their `worth` to the leader. A line with `volatile` names
data that the problem changed by itself, and one with `trusted` a change that was taken on trust.
"""

import json
import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from ...kit.errors import InputError, listing
from ...kit.fingerprint import INSIDE, OPAQUE, fingerprint
from ...model.calls import NO_TALLY, counting
from ...model.problem import Problem
from ...model.response import Response
from ...model.ties import may_be_open
from ...spaces import Decision
from ..limits import seconds_left
from .codec import NotPlainError, decode, encode
from .identity import describe_algorithm, describe_problem
from .lines import Lines
from .spot_checks import fields_of, is_repeated, still_holds

FORMAT = 1
# It rises when a release reshapes the built-in problems and followers. The first has no number.
_EDITION = 2
# When the problem's code or data has changed, so many answers are asked again to compare.
_SPOT_CHECKS = 3


class _Partial(Response):
    """A response of which the log holds a part. Reading any other part asks the follower again."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or "_ask" not in vars(self):
            raise AttributeError(name)
        if "_whole" not in vars(self):
            vars(self)["_whole"] = vars(self)["_ask"]()
        return getattr(vars(self)["_whole"], name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Response, tuple(getattr(self, field.name) for field in fields(Response))


class Checkpoint:
    """A header, then one line of JSON for each answer. Answers are only ever added.

    Attributes:
        seed: The run's seed, which is the file's if none was given.
        assumes: What the run must assume for having used the file.
    """

    def __init__(
        self, path: Path, problem: Problem, algorithm: Any, seed: int | None, spare_seed: int
    ) -> None:
        self._path, self._problem = path, problem
        self._places: dict[str, int] = {}
        self._failed: set[str] = set()  # These questions are asked again.
        self._volatile: set[str] = set()  # What the problem itself changes, such as a counter.
        self._written, self._told, self._has_strayed = 0, False, False
        self.assumes: list[str] = []
        self._header: dict[str, Any] = {
            "checkpoint": "bilevel",
            "format": FORMAT,
            "problem": describe_problem(problem),
            "algorithm": describe_algorithm(algorithm),
            "seed": seed,
            "edition": _EDITION,
            "fingerprint": (now := fingerprint(problem)),
        }
        self._print, self._lines = now, Lines(path)
        try:
            self._open(now, spare_seed)
        except BaseException:
            self._lines.close()
            raise

    def _open(self, now: dict[str, str], spare_seed: int) -> None:
        self._read()
        self.seed = self._header["seed"] = next(
            s for s in (self._header["seed"], spare_seed) if isinstance(s, int)
        )
        then, self._is_older = self._header["fingerprint"], self._header["edition"] != _EDITION
        differing = _differing(then, now) - self._volatile
        self._doubts = min(_SPOT_CHECKS, len(self._places)) if differing else 0
        if self._is_older:
            # A name that only one has is our own change, as is a follower's class. But an earlier
            # release did not see inside a library's objects, so nothing vouches for those.
            shared = {n for n in then.keys() & now.keys() if not n.endswith(".follower")}
            differing = {n for n in differing if n in shared or n.endswith(INSIDE)}
        self._changed = sorted(differing)
        if not self._places:  # Nothing would be lost, so a mended problem starts afresh.
            self._lines.end, self._is_older = 0, False
            self._header |= {"edition": _EDITION, "fingerprint": now}
            self._lines.append(self._header)

    def _read(self) -> None:
        try:
            if (header := self._lines.header()) is None:
                return
            self._compare(header)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            if isinstance(error, InputError):
                raise
            self._refuse("is not a checkpoint")
        for place, line in self._lines.rest():
            # A damaged answer is asked again.
            with suppress(ValueError, KeyError, TypeError, RecursionError):
                record = json.loads(line)
                if "volatile" in record:
                    self._volatile.update(record["volatile"])
                elif "trusted" in record:
                    self._trust(record["trusted"])
                elif fields_of(record).get("status") == "failed":
                    self._failed.add(record["asked"])
                else:
                    self._places[record["asked"]] = place

    def _compare(self, old: dict[str, Any]) -> None:
        new = self._header
        if old["format"] != FORMAT:
            self._refuse(f"has format {old['format']}, and this release reads {FORMAT}")
        # The earliest files name a private class in place of `Followers`.
        old["problem"]["classes"] = [
            now if was == "_Searching" else was
            for was, now in zip(old["problem"]["classes"], new["problem"]["classes"], strict=True)
        ]
        if differing := [k for k, v in old["problem"].items() if new["problem"][k] != v]:
            self._refuse(f"is from another problem, which differs in its {listing(differing)}")
        if old["algorithm"] != new["algorithm"]:
            settings = " ".join(f"{k}={v}" for k, v in old["algorithm"].items())
            self._refuse(f"is from another algorithm, {settings.removeprefix('class=')}")
        if new["seed"] not in (None, old["seed"]):
            self._refuse(f"is from a run with the seed {old['seed']}")
        new["seed"], new["fingerprint"] = old["seed"], dict(old["fingerprint"])
        new["edition"] = old.get("edition", 1)

    def _refuse(self, why: str) -> NoReturn:
        self._lines.is_frozen = True
        raise InputError(f"{self._path} {why}. It was left as it is; name another checkpoint.")

    def _record(self, asked: str) -> Any:
        return self._lines.at(self._places[asked]) if asked in self._places else None

    def recall(
        self, kind: str, decision: Decision, ask: Callable[[], Response] | None = None
    ) -> Response | None:
        """Return a logged answer. Of a partial one, `ask` gets the rest when that is needed."""
        if (record := self._record(f"{kind} {decision!r}")) is None:
            return None
        if self._doubts and self._is_older:
            self._count_check(decision, still_holds(self._problem, decision, record, ask))
        elif self._doubts:
            return None
        with suppress(NotPlainError, KeyError, ValueError, TypeError):
            if "answer" in record:
                return decode(record["answer"])  # type: ignore[no-any-return]
        if ask is None or record.get("tied"):  # A part of it would not say what is tied.
            self._tell()
            return None
        response = object.__new__(_Partial)
        vars(response)["_ask"] = lambda: self._tell() or ask()
        for name, part in fields_of(record).items():
            with suppress(NotPlainError, KeyError, ValueError, TypeError):
                object.__setattr__(response, name, decode(part))
        return response

    def _tell(self) -> Any:
        if not self._told:
            self._told = True
            logging.getLogger("bilevel").warning(
                "Some answers hold more than the numbers, text, arrays and plain containers that "
                "%s keeps. Those that are needed are asked again.",
                self._path,
            )

    def calls(self, kind: str, decision: Decision) -> tuple[int, int]:
        """The calls of each level that a logged answer took. Early files give its effort."""
        record = self._record(f"{kind} {decision!r}")
        upper, lower = record.get("calls") or (0, fields_of(record).get("evaluations", 0))
        return upper, lower

    def note(
        self,
        kind: str,
        decision: Decision,
        response: Response,
        calls: tuple[int, int] | None = None,
        is_pair: bool = False,
    ) -> Response:
        """Log an answer, and return it."""
        if not isinstance(response, Response):
            return response
        if response.status in ("failed", "feasible") and not seconds_left():
            return response  # It may have been cut short, and would flatter the leader for good.
        record: dict[str, Any] = {"asked": f"{kind} {decision!r}"}
        record |= {"calls": calls} if calls else {}
        try:
            record["answer"] = encode(response)
        except (NotPlainError, RecursionError):
            record |= {"parts": {}} | ({"tied": True} if may_be_open(response) else {})
            for field in fields(Response):
                with suppress(NotPlainError, RecursionError):
                    record["parts"][field.name] = encode(getattr(response, field.name))
        if not is_pair and (self._doubts or len(self._places) + self._written < 2 * _SPOT_CHECKS):
            with (
                suppress(Exception),
                counting(NO_TALLY),
            ):  # The run itself will meet this error next.
                record["worth"] = self._problem.judge(decision, response).value
        asked = record["asked"]
        old = self._record(asked) if self._doubts else None
        # A failure may pass, as when a licence server is down. It shows no change, and the run may
        # take another path after it.
        self._has_strayed |= response.status == "failed" or asked in self._failed
        if self._doubts and not self._is_older and (old or not self._has_strayed):
            if response.status != "failed":
                self._count_check(decision, old is not None and is_repeated(old, record))
        elif asked not in self._places:
            if self._doubts and self._changed:  # The run has left the old path before its checks.
                self._doubts = 1
                self._count_check(decision, True)
            self._lines.append(record)
            self._written += 1
        return response

    def _count_check(self, decision: Decision, agrees: bool) -> None:
        if not agrees:
            chosen = self._problem.leader.space.format(decision)
            self._refuse(f"is from another problem, which answers the decision {chosen} otherwise")
        self._doubts -= 1
        if not self._doubts and self._changed:
            changed = listing(self._changed, most=4)
            if self._trust(changed):  # From here on the file mixes two versions, for any reader.
                self._lines.append({"trusted": changed})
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
        if is_new := sentence not in self.assumes:
            self.assumes.append(sentence)
        return is_new

    def close(self) -> None:
        with suppress(InputError):
            volatile = _differing(self._print, fingerprint(self._problem)) - self._volatile
            volatile = {name for name in volatile if not name.endswith(INSIDE)}
            if volatile and not self._doubts:
                self._lines.append({"volatile": sorted(volatile)})
        self._lines.close()


def _differing(a: dict[str, str], b: dict[str, str]) -> set[str]:
    return {name for name, _ in a.items() ^ b.items()} | {name for name in b if b[name] == OPAQUE}
