"""The kernel's one entry point, compiled once and cached on disk."""

import hashlib
import logging
import math
from pathlib import Path
from typing import Any, NamedTuple

from numba.core import event

from bilevel.numerics.arrays import Flags, Floats, Ints

from ...grid.network import Network
from .blocks import ACTIVE, REACTIVE, Pattern
from .compiling import entry_point, kernel
from .newton import minimise, regret
from .rows import LANES, get_row
from .start import Tactic
from .state import State

# A bold try, a careful restart, and scattered starts for problems with several local optima.
BOLD = Tactic(0.3, 1.15, 0.0, 0.25, 60)
CAREFUL = Tactic(0.03, 0.5, 0.7320508, 1.0, 90)
SCATTERED = tuple(
    Tactic((0.1, 0.01)[k % 2], 1.15, (k + 2.5) ** 0.5 % 1, (0.25, 1.0)[k % 2], 50) for k in range(8)
)
# A second try from half the load. It finds what a careful one does, in half the iterations.
STEADY = Tactic(1.0, 0.5, 0.0, 1.0, 90)
WARM = Tactic(0.05, 1.0, 0.0, 0.25, 60, warm=True)


class RestartRules(NamedTuple):
    """When a solved plan is tried again. Where losses pay, there may be several local optima.

    A try is *calm* if it ran smoothly, or if losses pay less than `rough_reward`.

    Attributes:
        tactics: The tries, in order. There are always ten, so that one compiled kernel serves.
        doubtful_reward: A calm first success stands if losses pay less than this.
        rough_reward: Below this, a rough run is no sign of trouble.
        calm_tries: The tries in all, while every one is calm and they agree.
        most_tries: The tries in all otherwise.
        unsolved_tries: The tries after which a plan with no success is given up.
    """

    tactics: tuple[Tactic, ...]
    doubtful_reward: float
    rough_reward: float
    calm_tries: int
    most_tries: int
    unsolved_tries: int


_COLD = (BOLD, STEADY, SCATTERED[0], CAREFUL, *SCATTERED[1:7])
SMALL_GRID = RestartRules(
    (WARM, CAREFUL, BOLD, *SCATTERED[:7]),
    doubtful_reward=0.03,
    rough_reward=1.0,
    calm_tries=3,
    most_tries=10,
    unsolved_tries=3,
)
# Tries are expensive on a large grid, and nearly every run there has a rough step. With so few, a
# warm one would end too often in the intact grid's own local optimum.
LARGE_GRID = RestartRules(
    _COLD, doubtful_reward=0.1, rough_reward=1.0, calm_tries=2, most_tries=4, unsolved_tries=4
)
FIRST_SUCCESS = RestartRules(
    (BOLD, CAREFUL, *SCATTERED), math.inf, math.inf, calm_tries=2, most_tries=2, unsolved_tries=2
)
LARGE_FROM_BUSES = 100
# The tries that a doubtful first success gets at the least.
FIRST_TRIES = 2
# Two tries agree if their sheds are within this many tolerances.
AGREEMENT = 100


class BatchResults(NamedTuple):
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
    network: Network, state: State, answers: BatchResults, k: int, tolerance: float
) -> float:
    """Record the iterate if it sheds less than the answer so far. Return its shed."""
    at = state.at
    n = len(network.worth)
    shed = 0.0
    angles = state.value[LANES * at.angle :]
    settings = state.value[LANES * at.device :]
    for worth in network.worth:
        shed += worth
    for device, cost in enumerate(network.devices.cost):
        shed += cost * settings[device]
    if shed < answers.shed[k] - tolerance:
        answers.solved[k] = True
        answers.shed[k] = shed
        for bus, live in enumerate(state.islands.live):
            answers.variables[k, bus] = state.value[bus]
            answers.variables[k, n + bus] = angles[bus]
            answers.price[k, bus] = state.unknowns[bus, ACTIVE] if live else 1.0
        for device in range(len(network.devices.cost)):
            answers.variables[k, 2 * n + device] = settings[device]
        for line, closed in enumerate(state.islands.closed):
            answers.flow[k, line] = state.ends.power[state.ends.slot[2 * line]] if closed else 0.0
    return shed


@kernel
def _loss_reward(network: Network, state: State) -> float:
    """The most that the operator gains from the losses of one branch, for each unit of them.

    Where losses pay, as when line charging must be absorbed, the problem has several local optima.
    """
    ends = network.ends
    unknowns = state.unknowns
    most = 0.0
    for end in range(0, len(ends.near), 2):
        if state.islands.closed[end >> 1]:
            g = -ends.g_mutual[end]
            s = ends.b_mutual[end]
            price = get_row(unknowns, ends.near[end]) + get_row(unknowns, ends.far[end])
            worth = price[ACTIVE] * g + price[REACTIVE] * s
            most = max(most, -0.5 * worth / math.sqrt(g * g + s * s))
    return most


@kernel
def _solve_plan(
    network: Network,
    pattern: Pattern,
    state: State,
    plan: Ints,
    tolerance: float,
    answers: BatchResults,
    k: int,
    restarts: RestartRules,
) -> None:
    """Try one tactic after another, for as long as `restarts` asks, and keep the least shed."""
    answers.solved[k] = False
    answers.shed[k] = math.inf
    wanted = FIRST_TRIES
    successes = 0
    highest = 0.0
    for tries, tactic in enumerate(restarts.tactics, 1):
        solved, smooth = minimise(network, pattern, state, plan, tactic, tolerance)
        if solved:
            successes += 1
            highest = max(highest, _keep_if_better(network, state, answers, k, tolerance))
            if regret(state) < tolerance:
                return
            reward = _loss_reward(network, state)
            calm = smooth or reward < restarts.rough_reward
            if wanted == FIRST_TRIES and calm and reward < restarts.doubtful_reward:
                return
            agreed = tries == successes and highest <= answers.shed[k] + AGREEMENT * tolerance
            wanted = max(wanted, restarts.calm_tries if calm and agreed else restarts.most_tries)
        if tries >= (wanted if successes else restarts.unsolved_tries):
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
        answers: BatchResults,
        restarts: RestartRules,
    ) -> None:
        _ = version
        for k in range(len(plans)):
            _solve_plan(network, pattern, state, plans[k], tolerance, answers, k, restarts)

    return entry_point(solve_plans)


solve_plans = _entry_point()
