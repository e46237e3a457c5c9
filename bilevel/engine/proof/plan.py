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
        needs_own = wanted not in (False, "briefly") or certificate
        own = search.own_algorithm if needs_own else None
        if wanted is None:
            can_prove = search.monotone or algorithm.proves or (own and own.proves)
            wanted = bool(can_prove or certificate)
        if wanted not in (True, False, "briefly"):
            raise InputError(f'prove must be True, False or "briefly", not {wanted!r}.')
        wanted = wanted if wanted == "briefly" else bool(wanted)
        self._search = search
        self._path = None if certificate is None else Path(certificate)
        if self._path and not wanted:
            raise InputError("A certificate needs a proof, so it cannot go with --no-prove.")
        self._wanted = search.prove = True if self._path else wanted
        self.sequel = (
            own if own and own.proves and not algorithm.proves and wanted is True else None
        )
        self._subsets: Iterable[Decision] | None = None
        if self._wanted is True and not (search.monotone or algorithm.proves or self.sequel):
            finite = search.space.count < 10**8
            raise InputError(
                "This problem offers no way to prove anything. A proof needs a Subset space and "
                "Problem(..., monotone=True)"
                + (", or --algorithm exhaustive" if finite else "")
                + "."
            )
        if self._path and not search.monotone and own in (algorithm, self.sequel) and own:
            raise InputError(
                "This problem's own proof leaves no certificate. Use --prove alone, or "
                "--algorithm exhaustive, which lists every decision."
            )
        if self._path and not isinstance(search.space, Subset) and not search.space.count < 10**8:
            raise InputError("A certificate needs a Subset space, or one that can be enumerated.")
        if self._path:
            check_writable(self._path)
        self.share = 0.5 if self._wanted is True and (search.monotone or self.sequel) else 1.0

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
