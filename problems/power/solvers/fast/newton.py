"""A primal-dual interior-point method.

Each iteration factors once, with inertia correction, and solves three times: Mehrotra's predictor
and corrector, then a second-order correction for the curvature of the power flow equations.

The variables x are the voltages, the angles and the settings of the *devices*: units, loads and
shunts. Each bus has two balances, with the residual `mismatch` and the multiplier `price`. A
*quantity* is anything with bounds, and each bound is a row of `limits` with a `slack` and a `dual`:

    minimise cost · x  subject to  mismatch(x) = 0,  sign · (quantity(x) - bound) + slack = 0

A step aims at slack · dual = aim. A limit touches one quantity, so it is eliminated in closed form:

    inverse   = 1 / (slack + GIVE · dual)
    stiffness = Σ dual · inverse
    pull      = Σ sign · (aim + dual · (residual + GIVE · dual)) · inverse

    [ H + Cᵀ stiffness C + damping   Jᵀ ] [ step   ]     [ cost + Jᵀ price + Cᵀ pull ]
    [ J                              0  ] [ Δprice ] = - [ mismatch                  ]

H is the Hessian of the Lagrangian, and J and C are the Jacobians of the balances and quantities.
A device touches one bus, so it is eliminated too: with its column d and its compliance
c = 1 / (stiffness + damping), it takes c d dᵀ from that bus's 4 by 4 block. An outage only zeroes
blocks, so one ordering of the LDLᵀ factors serves every plan. At a minimum the matrix has two
negative eigenvalues for each bus, and `convexify` raises the damping until it does.
"""

import math

from ...grid.data import Ints
from ...grid.network import Network
from .blocks import ACTIVE, ANGLE, REACTIVE, VOLTAGE, Pattern, add_scaled, factor, solve
from .compiling import kernel
from .limits import (
    find_pull,
    find_residuals,
    find_steps,
    find_stiffness,
    gap_after,
    gather,
    scatter,
)
from .physics import assemble, evaluate, gradient, loading_step, two_ends
from .rows import get_row, set_row
from .start import Tactic, start
from .state import State

# The stopping rule.
FEASIBLE = 1e-8  # Per unit; a thousandth of what the audit allows.
STATIONARY = 2e-5  # The shed's error goes with the square of this slope, so it is ample.
# Near a degenerate optimum the last digits come very slowly. After some iterations within a
# factor of the tolerance the method is *crawling*, and asks that factor less of the slope too.
CRAWL_FACTOR, CRAWL_ITERATIONS = 100, 5
DIVERGED = 1e12  # No run comes back from residuals this large.

# The step.
TO_BOUNDARY = 0.995  # Nearer than this, a slack or dual is so small that the next step jams.
LEAST_CENTRING = 0.003  # A gap that falls faster in one step outruns the balance.
WORTH_CORRECTING = 0.1  # A shorter step is ended by a limit, and not by curvature.
# The gap is aimed no lower than a share of the tolerance, since the rest is wasted, nor of the
# infeasibility, since limits that settle before the balance block it. It may always halve.
GAP_BY_TOLERANCE, GAP_BY_INFEASIBILITY = 0.3, 0.1

# Damping mends the inertia. As in IPOPT, it grows fast and starts below its last value.
FIRST_DAMPING, DAMPING_GROWTH, DAMPING_DECAY = 1e-4, 8, 4
LEAST_DAMPING = 1e-8  # Keeps a pivot regular along directions that cost nothing.
MOST_DAMPING = 1e10  # Beyond this the step is lost in rounding.

# The brake is more damping, for flat objectives, where long steps only spoil the balance. It
# grows faster than it decays, so that one good step does not release it.
FIRST_BRAKE, BRAKE_GROWTH, BRAKE_DECAY = 1e-4, 20, 3
MOST_BRAKE = 1e8  # Beyond this the iterate no longer moves.
CRAWL_BRAKE = 1.0  # As stiff as the objective's slope, which holds the free directions still.
DEVICE_BRAKE = 0.1  # Devices are linear in the balance, so they need less of it.
BRAKE_ABOVE = 1e-6  # A smaller infeasibility is mended by the next Newton step anyway.
LEAST_PROGRESS = 0.1  # A step of length t should cut the infeasibility by this share of t.


@kernel
def measure(state: State) -> tuple[float, float]:
    """Sum each quantity's multipliers and curvature. Return the infeasibility and the gap."""
    limits = state.limits
    gather(limits, state.value)
    infeasibility, gap = find_residuals(limits), find_stiffness(limits)
    scatter(limits, state.stiffness)
    for i in range(limits.used[0]):
        limits.work[i] = limits.sign[i] * limits.dual[i]
    scatter(limits, state.multiplier)
    for bus in range(len(state.mismatch)):
        infeasibility = max(
            infeasibility, abs(state.mismatch[bus, 0]) + abs(state.mismatch[bus, 1])
        )
    return infeasibility, gap


@kernel
def regret(network: Network, state: State) -> float:
    """How far the objective is above the least that the devices' bounds allow."""
    devices, total = network.devices, 0.0
    for k in range(len(devices.bus)):
        if state.islands.live[devices.bus[k]]:
            ideal = devices.upper[k] if devices.cost[k] < 0 else devices.lower[k]
            total += devices.cost[k] * (state.value[state.at.device + k] - ideal)
    return total


@kernel
def dual_error(network: Network, state: State) -> float:
    """The largest slope of the Lagrangian along a free variable."""
    at, worst = state.at, 0.0
    gradient(network, state, state.multiplier)
    for bus in range(at.angle):
        for i, quantity in ((VOLTAGE, bus), (ANGLE, at.angle + bus)):
            if not state.pinned[quantity]:
                worst = max(worst, abs(state.solution[bus, i]))
    for k in range(len(state.device_slope)):
        if not state.pinned[at.device + k]:
            worst = max(worst, abs(state.device_slope[k]))
    return worst


@kernel
def convexify(network: Network, pattern: Pattern, state: State, brake: float, last: float) -> float:
    """Factor the Newton matrix, damped until its inertia is a minimum's; NaN if it never is."""
    damping = 0.0
    while damping < MOST_DAMPING:
        on_buses = damping + brake + LEAST_DAMPING
        on_devices = damping + DEVICE_BRAKE * brake + LEAST_DAMPING
        assemble(network, pattern, state, on_buses, on_devices)
        if factor(pattern, state.blocks) == 2 * state.at.angle:
            return damping
        first = max(last / DAMPING_DECAY, LEAST_DAMPING) if last else FIRST_DAMPING
        damping = DAMPING_GROWTH * damping if damping else first
    return math.nan


@kernel
def quantity_steps(network: Network, state: State) -> None:
    """Recover the step of every eliminated quantity from the buses' solution."""
    ends, devices, at = network.ends, network.devices, state.at
    x, step, flows = state.solution, state.step, state.flows
    angles, settings = step[at.angle :], step[at.device :]
    loadings, spreads = step[at.loading :], step[at.spread :]
    for bus in range(at.angle):
        step[bus], angles[bus] = x[bus, VOLTAGE], x[bus, ANGLE]
    for k in range(len(devices.bus)):
        column, moved = get_row(state.device_column, k), get_row(x, devices.bus[k])
        push = column[1] * moved[1] + column[2] * moved[2] + column[3] * moved[3]
        settings[k] = -state.device_compliance[k] * (state.device_slope[k] + push)
    for line in range(len(spreads)):
        out, back = two_ends(line)
        a, b = ends.near[out], ends.far[out]
        turn, first, second = angles[a] - angles[b], step[a], step[b]
        spreads[line] = turn
        loadings[out] = loading_step(flows, out, turn, first, second)
        loadings[back] = loading_step(flows, back, -turn, second, first)


@kernel
def direction(network: Network, pattern: Pattern, state: State) -> tuple[float, float]:
    """Find the step towards `slack * dual = aim`. Return the longest primal and dual lengths."""
    limits, x = state.limits, state.solution
    find_pull(limits)
    scatter(limits, state.pull)
    gradient(network, state, state.pull)
    for bus in range(len(x)):
        set_row(
            x,
            bus,
            (-x[bus, ANGLE], -state.mismatch[bus, 0], -x[bus, VOLTAGE], -state.mismatch[bus, 1]),
        )
    for k in range(len(network.devices.bus)):
        bus, give = network.devices.bus[k], state.device_compliance[k] * state.device_slope[k]
        set_row(x, bus, add_scaled(get_row(x, bus), give, get_row(state.device_column, k)))
    solve(pattern, state.blocks, x)
    quantity_steps(network, state)
    gather(limits, state.step)
    return find_steps(limits)


@kernel
def advance(state: State, primal: float, dual: float) -> None:
    limits = state.limits
    for quantity in range(state.at.loading):
        if not state.pinned[quantity]:
            state.value[quantity] += primal * state.step[quantity]
    for bus in range(len(state.price)):
        state.price[bus, 0] += dual * state.solution[bus, ACTIVE]
        state.price[bus, 1] += dual * state.solution[bus, REACTIVE]
    for i in range(limits.used[0]):
        limits.slack[i] += primal * limits.slack_step[i]
        limits.dual[i] += dual * limits.dual_step[i]


@kernel
def add_curvature(network: Network, state: State, length: float) -> None:
    """Add to the residuals what a step would miss by, so that the next one follows the curve."""
    at, value, trial = state.at, state.value, state.trial
    for quantity in range(at.loading):
        trial[quantity] = value[quantity] + length * state.step[quantity]
    evaluate(network, state, True)
    for bus in range(at.angle):
        for i in range(2):
            missed = state.trial_mismatch[bus, i] - (1 - length) * state.mismatch[bus, i]
            state.mismatch[bus, i] += missed / length
    now, then, step = value[at.loading : at.spread], trial[at.loading :], state.step[at.loading :]
    for end in range(len(now)):  # No limit reads the ends of an open line.
        now[end] += (then[end] - now[end]) / length - step[end]
    gather(state.limits, value)
    find_residuals(state.limits)


@kernel
def take_step(
    network: Network, pattern: Pattern, state: State, gap: float, least_gap: float, caution: float
) -> float:
    """Predict how far the gap could fall, aim accordingly, and move. Return the primal length."""
    limits, count = state.limits, state.limits.used[0]
    for i in range(count):
        limits.aim[i] = 0.0
    primal, dual = direction(network, pattern, state)
    primal, dual = min(primal, 1.0), min(dual, 1.0)
    centring = min(1.0, max((gap_after(limits, primal, dual) / gap) ** 2, LEAST_CENTRING))
    barrier, trust = max(centring * gap, least_gap) / count, (primal * dual) ** caution
    for i in range(count):
        correction = trust * limits.slack_step[i] * limits.dual_step[i]
        limits.aim[i] = limits.weight[i] * barrier - correction
    primal, dual = direction(network, pattern, state)
    if primal > WORTH_CORRECTING:
        add_curvature(network, state, min(1.0, primal))
        primal, dual = direction(network, pattern, state)
    primal = min(1.0, TO_BOUNDARY * primal)
    advance(state, primal, min(1.0, TO_BOUNDARY * dual))
    return primal


@kernel
def minimise(
    network: Network, pattern: Pattern, state: State, plan: Ints, tactic: Tactic, tolerance: float
) -> tuple[bool, bool]:
    """Solve one plan to within `tolerance`. Say whether that worked, and whether smoothly."""
    start(network, state, plan, tactic)
    last_damping = brake = 0.0
    expected, settled = math.inf, 0
    for _ in range(tactic.iterations):
        infeasibility, gap = measure(state)
        loss = regret(network, state)
        if not gap + infeasibility + loss < DIVERGED or brake > MOST_BRAKE:
            break
        settled += gap < CRAWL_FACTOR * tolerance
        crawling = settled > CRAWL_ITERATIONS and gap < CRAWL_FACTOR * tolerance
        if infeasibility < FEASIBLE and (loss < tolerance or gap < tolerance or crawling):
            error = 0.0 if loss < tolerance else dual_error(network, state)
            if error < (CRAWL_FACTOR * STATIONARY if crawling else STATIONARY):
                return True, last_damping == 0 and error < STATIONARY
        brake = max(brake, CRAWL_BRAKE) if crawling else brake
        if infeasibility > max(BRAKE_ABOVE, gap, expected):
            brake = max(BRAKE_GROWTH * brake, FIRST_BRAKE)
        else:
            brake /= BRAKE_DECAY
        damping = convexify(network, pattern, state, brake, last_damping)
        if math.isnan(damping):
            break
        state.iterations[0] += 1
        last_damping = damping or last_damping
        least_gap = max(
            GAP_BY_TOLERANCE * tolerance, min(0.5 * gap, GAP_BY_INFEASIBILITY * infeasibility)
        )
        length = take_step(network, pattern, state, gap, least_gap, tactic.caution)
        expected = infeasibility * (1 - LEAST_PROGRESS * length)
        evaluate(network, state, False)
    return False, False
