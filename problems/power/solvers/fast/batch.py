"""The kernel's one entry point, compiled once and cached on disk."""

import hashlib
import logging
import math
from pathlib import Path
from typing import Any, NamedTuple

import numba
from numba.core import event

from ...grid.data import Flags, Floats, Ints
from ...grid.network import Network
from .blocks import Pattern
from .compiling import OPTIONS, kernel
from .newton import Tactic, minimise, regret
from .physics import P, loss_reward
from .state import State

# A bold try, a careful restart, and scattered starts for problems with several local optima.
TACTICS = (
    Tactic(0.3, 1.15, 0.0, 0.25, 60),
    Tactic(0.03, 0.5, 0.7320508, 1.0, 90),
    *(
        Tactic((0.1, 0.01)[k % 2], 1.15, (k + 2.5) ** 0.5 % 1, (0.25, 1.0)[k % 2], 50)
        for k in range(8)
    ),
)
DOUBTFUL_REWARD = 0.03
DOUBTFUL_REWARD_IF_LARGE = 0.1
HIGH_REWARD = 1.0
LARGE_GRID = 100


class Answers(NamedTuple):
    """One row for each plan. `variables` holds the voltages, angles and device settings."""

    solved: Flags
    shed: Floats
    variables: Floats
    price: Floats
    flow: Floats


class _CompileNotice(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, _: object) -> None:
        if not self.told:
            self.told = True
            logging.getLogger("bilevel").warning(
                "Compiling the AC solver. This takes about half a minute, and only this once."
            )

    def on_end(self, _: object) -> None:
        pass


def compile_notice() -> Any:
    """A context in which compiling, as against loading from the cache, is announced."""
    return event.install_listener("numba:compile", _CompileNotice())


@kernel
def _keep_if_better(
    network: Network, state: State, answers: Answers, k: int, tolerance: float
) -> float:
    """Record the iterate if it sheds less than the answer so far. Return its shed."""
    shed = 0.0
    for demand in network.demand:
        shed += demand
    for device, cost in enumerate(network.devices.cost):
        shed += cost * state.value[state.at.device + device]
    if shed < answers.shed[k] - tolerance:
        answers.solved[k], answers.shed[k] = True, shed
        for quantity in range(state.at.loading):
            answers.variables[k, quantity] = state.value[quantity]
        for bus, live in enumerate(state.islands.live):
            answers.price[k, bus] = state.price[bus, 0] if live else 1.0
        for line, closed in enumerate(state.islands.closed):
            answers.flow[k, line] = state.flows[2 * line, P] if closed else 0.0
    return shed


@kernel
def _solve_plan(
    network: Network,
    pattern: Pattern,
    state: State,
    plan: Ints,
    tolerance: float,
    answers: Answers,
    k: int,
    hasty: bool,
) -> None:
    """Try again on failure. Where losses pay, try four times, or ten on signs of local optima.

    A large grid gets two tries, or four. If `hasty`, the first success stands.
    """
    answers.solved[k], answers.shed[k] = False, math.inf
    large, wanted, successes, highest = len(network.demand) >= LARGE_GRID, 2, 0, 0.0
    doubtful = DOUBTFUL_REWARD_IF_LARGE if large else DOUBTFUL_REWARD
    for tries, tactic in enumerate(TACTICS, 1):
        solved, smooth = minimise(network, pattern, state, plan, tactic, tolerance)
        if solved:
            successes += 1
            highest = max(highest, _keep_if_better(network, state, answers, k, tolerance))
            if hasty or regret(network, state) < tolerance:
                return
            reward = loss_reward(network, state)
            if wanted == 2 and (smooth or large) and reward < doubtful:
                return
            even = tries == successes and highest <= answers.shed[k] + 100 * tolerance
            # Tries are dear on a large grid, so there a rough one counts only if losses pay well.
            calm = even and (smooth or (large and reward < HIGH_REWARD))
            wanted = max(wanted, (2 if calm else 4) if large else (4 if calm else len(TACTICS)))
        if tries == wanted:
            return


def _entry_point() -> Any:
    here = Path(__file__).parent
    sources = [
        *sorted(here.glob("*.py")),
        *(here.parents[1] / "grid" / f for f in ("islands.py", "network.py")),
    ]
    # Numba's cache watches only this file, but its key includes what the function closes over.
    version = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()

    def solve_plans(
        network: Network,
        pattern: Pattern,
        state: State,
        plans: Ints,
        tolerance: float,
        answers: Answers,
        hasty: bool,
    ) -> None:
        _ = version
        for k in range(len(plans)):
            _solve_plan(network, pattern, state, plans[k], tolerance, answers, k, hasty)

    return numba.njit(cache=True, nogil=True, **OPTIONS)(solve_plans)


solve_plans = _entry_point()
