"""Whether a run ends with a proof, and the certificate of one."""

import logging
from collections.abc import Iterable
from pathlib import Path

from ...model.algorithm import Algorithm, ProofWanted
from ...spaces import Decision, Subset
from ...util.errors import InputError
from ...util.writing import check_writable, replacing
from ..budget import Stop
from ..search import Search
from .prover import Prover

# A space with so many decisions is too large to enumerate.
_MOST_LISTED = 10**8


class ProofPlan:
    """What a caller asked for. It is checked before the search starts.

    None asks for a proof if the problem offers any way to one.

    Attributes:
        share: The share of each limit that the search may use before the proof.
        sequel: The problem's own algorithm, if it must run next to give the proof.
    """

    def __init__(
        self,
        search: Search,
        algorithm: Algorithm,
        wanted: ProofWanted | None,
        certificate: str | Path | None,
    ) -> None:
        self._search = search
        self._path = None if certificate is None else Path(certificate)
        own = search.own_algorithm if wanted not in (False, "briefly") or certificate else None
        can_prove = bool(search.monotone or algorithm.proves or (own and own.proves))
        asked = _checked(bool(can_prove or certificate) if wanted is None else wanted)
        if self._path and not asked:
            raise InputError("A certificate needs a proof, so it cannot go with --no-prove.")
        self._wanted = search.prove = True if self._path else asked
        needs_sequel = asked is True and own and own.proves and not algorithm.proves
        self.sequel = own if needs_sequel else None
        self._subsets: Iterable[Decision] | None = None
        self._refuse_the_impossible(algorithm, own)
        self.share = 0.5 if self._wanted is True and (search.monotone or self.sequel) else 1.0

    def _refuse_the_impossible(self, algorithm: Algorithm, own: Algorithm | None) -> None:
        search = self._search
        is_small = search.space.count < _MOST_LISTED
        if self._wanted is True and not (search.monotone or algorithm.proves or self.sequel):
            other_way = ", or --algorithm exhaustive" if is_small else ""
            raise InputError(
                "This problem offers no way to prove anything. A proof needs a Subset space and "
                f"Problem(..., monotone=True){other_way}."
            )
        if not self._path:
            return
        if own and own in (algorithm, self.sequel) and not search.monotone:
            raise InputError(
                "This problem's own proof leaves no certificate. Use --prove alone, or "
                "--algorithm exhaustive, which lists every decision."
            )
        if not (isinstance(search.space, Subset) or is_small):
            raise InputError("A certificate needs a Subset space, or one that can be enumerated.")
        check_writable(self._path)

    def fulfil(self, stop: str) -> str:
        """Prove what was asked after a search that ended so. Return why the whole run ended."""
        search, run = self._search, self._search.run
        if stop == "exhausted" and run.claims.is_enumerated(stop):
            self._subsets = search.space.decisions()
            return stop
        brief = self._wanted == "briefly" and stop in ("converged", "finished", "stalled")
        needed = self._wanted is True and (stop not in ("bound", "gap") or self._path)
        if not search.monotone or search._probes.witness.refuted or not (brief or needed):
            return stop
        run.budget.allow(1.0)
        prover = Prover(search, brief)
        run.has_goals = False
        try:
            with run.budget.working("proving"):
                run.budget.check_counts()
                prover.prove()
        except Stop as limit:
            if limit.budget is not run.budget:
                raise
            stop = limit.reason
        finally:
            run.evaluator.close()
            if prover.proof:
                problem = run.problem
                sign = 1 if run.problem.leader.sense == "max" else -1
                assumes = () if problem.monotone else [str(problem.monotone_if)]
                run.claims.report(sign * prover.proof.fitness, assumes)
                self._subsets = prover.proof.subsets
        best = search.best
        met = best and best.feasible and run.claims.closeness(best.fitness, search.limits.gap)
        if met == "gap" and best and run.evaluator.reevaluated.get(best.decision):
            return "gap"
        return "bound" if met == "bound" and stop.startswith("max_") else stop

    def write_certificate(self, has_bound: bool) -> None:
        if not self._path:
            return
        if self._subsets is None or not has_bound:
            logging.getLogger("bilevel").warning(
                "No bound was established, so %s was not written.", self._path
            )
            return
        with replacing(self._path) as file:
            file.writelines(f"{self._search.space.format(subset)}\n" for subset in self._subsets)
        self._search.run.certified = True


def _checked(wanted: ProofWanted) -> ProofWanted:
    if wanted not in (True, False, "briefly"):
        raise InputError(f'prove must be True, False or "briefly", not {wanted!r}.')
    return wanted if wanted == "briefly" else bool(wanted)
