"""A primal-dual interior-point method.

Each iteration factors once, with inertia correction, and solves three times: Mehrotra's predictor
and corrector, then a second-order correction for the curvature of the power flow equations.

The variables x are the voltages, the angles and the settings of the *devices*: units, loads and
shunts. Each bus has two balances, each with a *mismatch* and a multiplier, its *price*. A
*quantity* is anything with bounds, and each bound is a *limit* with a `slack` and a `dual`:

    minimise cost · x  subject to  mismatch(x) = 0,  sign · quantity(x) - bound + slack = 0

A step aims at slack · dual = aim. A limit touches one quantity, so it is eliminated in closed form:

    inverse   = 1 / (slack + GIVE · dual)
    stiffness = Σ dual · inverse
    pull      = Σ sign · (aim + dual · (residual + GIVE · dual)) · inverse

    [ H + Cᵀ stiffness C + damping   Jᵀ ] [ step   ]     [ cost + Jᵀ price + Cᵀ pull ]
    [ J                              0  ] [ Δprice ] = - [ mismatch                  ]

H is the Hessian of the Lagrangian, and J and C are the Jacobians of the balances and quantities.
A device touches one bus, so it is eliminated too: with its column d and its compliance
c = 1 / (stiffness + damping), it takes c d dᵀ from that bus's 4 by 4 block. A DC line's transfer
touches two, and the block between them. An outage only zeroes blocks, so one ordering of the LDLᵀ
factors serves every plan. At a minimum the matrix has two negative eigenvalues for each bus, and
`convexify` raises the damping until it does.
"""

import math

from bilevel.numerics.arrays import Ints

from ...grid.network import Network
from .blocks import ACTIVE, REACTIVE, Pattern, factor, solve
from .compiling import kernel
from .limits import add_stiffness, find_pull, find_residuals, find_steps, gap_after, set_aims
from .matrix import assemble
from .physics import evaluate, get_three, gradient, quantity_steps
from .rows import LANES, add_row, filled, get_row, larger, largest, row, scatter, set_row, total
from .start import Tactic, start
from .state import State

PINNED = 1e30  # The stiffness of a variable whose bounds are equal.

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
    for quantity in range(state.at.total):
        set_row(state.stiffness, quantity, PINNED * get_row(state.pinned, quantity))
        set_row(state.multiplier, quantity, 0.0)
    infeasibility = find_residuals(state.limits, state.value)
    for bus in range(len(state.residual)):
        residual = get_row(state.residual, bus)
        infeasibility = max(infeasibility, abs(residual[ACTIVE]) + abs(residual[REACTIVE]))
    return infeasibility, add_stiffness(state.limits, state.stiffness, state.multiplier)


@kernel
def regret(state: State) -> float:
    """How far the objective is above the least that the devices' bounds allow."""
    devices = state.devices
    loss = filled(0.0)
    for k in range(len(devices.bus)):
        excess = get_row(state.value, state.at.device + k) - get_row(devices.ideal, k)
        loss += get_row(devices.cost, k) * excess
    return total(loss)


@kernel
def dual_error(state: State) -> float:
    """The largest slope of the Lagrangian along a free variable."""
    at = state.at
    worst = filled(0.0)
    gradient(state, state.multiplier)
    for bus in range(len(state.solution)):
        fixed = row(state.pinned[LANES * at.angle + bus], 1.0, state.pinned[bus], 1.0)
        slope = (1.0 - fixed) * get_row(state.solution, bus)
        worst = larger(slope * slope, worst)
    for k in range(len(state.devices.bus)):
        slope = (1.0 - get_row(state.pinned, at.device + k)) * get_row(state.devices.slope, k)
        worst = larger(slope * slope, worst)
    return math.sqrt(largest(worst))


@kernel
def convexify(pattern: Pattern, state: State, brake: float, last: float) -> float:
    """Factor the Newton matrix, damped until its inertia is a minimum's; NaN if it never is."""
    damping = 0.0
    while damping < MOST_DAMPING:
        on_buses = damping + brake + LEAST_DAMPING
        on_devices = damping + DEVICE_BRAKE * brake + LEAST_DAMPING
        assemble(state, on_buses, on_devices)
        if factor(pattern, state.blocks) == 2 * len(pattern.order):
            return damping
        first = max(last / DAMPING_DECAY, LEAST_DAMPING) if last else FIRST_DAMPING
        damping = DAMPING_GROWTH * damping if damping else first
    return math.nan


@kernel
def direction(pattern: Pattern, state: State) -> tuple[float, float]:
    """Find the step towards `slack * dual = aim`. Return the longest primal and dual lengths."""
    devices = state.devices
    x = state.solution
    zero = filled(0.0)
    find_pull(state.limits, state.pull)
    gradient(state, state.pull)
    for bus in range(len(x)):
        set_row(x, bus, -get_row(x, bus))
    for k in range(len(devices.bus)):
        give = get_row(devices.compliance, k) * get_row(devices.slope, k)
        p, v, q = get_three(devices.column, k)
        scatter(x, devices.bus, k, (zero, give * p, give * v, give * q))
    for k, far in enumerate(state.transfers.far):
        x[far, ACTIVE] -= state.transfers.gain[k] * devices.compliance[k] * devices.slope[k]
    solve(pattern, state.blocks, x)
    quantity_steps(state)
    return find_steps(state.limits, state.step)


@kernel
def advance(state: State, primal: float, dual: float) -> None:
    limits = state.limits
    prices = row(0.0, dual, 0.0, dual)
    for quantity in range(state.at.loading):
        step = (1.0 - get_row(state.pinned, quantity)) * get_row(state.step, quantity)
        add_row(state.value, quantity, primal * step)
    for bus in range(len(state.unknowns)):
        add_row(state.unknowns, bus, prices * get_row(state.solution, bus))
    for i in range(limits.used[0]):
        add_row(limits.slack, i, primal * get_row(limits.slack_step, i))
        add_row(limits.dual, i, dual * get_row(limits.dual_step, i))


@kernel
def add_curvature(state: State, length: float) -> None:
    """Add to the residuals what a step would miss by, so that the next one follows the curve."""
    at = state.at
    value = state.value
    trial = state.trial
    step = state.step
    for quantity in range(at.loading):
        set_row(trial, quantity, get_row(value, quantity) + length * get_row(step, quantity))
    evaluate(state, trial, state.trial_residual, False)
    balances = row(0.0, 1.0, 0.0, 1.0) / length
    for bus in range(len(state.residual)):
        expected = (1 - length) * get_row(state.residual, bus)
        add_row(state.residual, bus, balances * (get_row(state.trial_residual, bus) - expected))
    for loading in range(at.loading, at.spread):
        rate = (get_row(trial, loading) - get_row(value, loading)) * (1 / length)
        add_row(value, loading, rate - get_row(step, loading))
    find_residuals(state.limits, value)


@kernel
def take_step(
    pattern: Pattern, state: State, gap: float, least_gap: float, caution: float
) -> float:
    """Predict how far the gap could fall, aim accordingly, and move. Return the primal length."""
    limits = state.limits
    for i in range(limits.used[0]):
        set_row(limits.aim, i, 0.0)
    primal, dual = direction(pattern, state)
    primal, dual = min(primal, 1.0), min(dual, 1.0)
    centring = min(1.0, max((gap_after(limits, primal, dual) / gap) ** 2, LEAST_CENTRING))
    set_aims(limits, max(centring * gap, least_gap) / limits.used[1], (primal * dual) ** caution)
    primal, dual = direction(pattern, state)
    if primal > WORTH_CORRECTING:
        add_curvature(state, min(1.0, primal))
        primal, dual = direction(pattern, state)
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
        loss = regret(state)
        if not gap + infeasibility + loss < DIVERGED or brake > MOST_BRAKE:
            break
        if gap < CRAWL_FACTOR * tolerance:
            settled += 1
        crawling = settled > CRAWL_ITERATIONS and gap < CRAWL_FACTOR * tolerance
        if infeasibility < FEASIBLE and (loss < tolerance or gap < tolerance or crawling):
            error = 0.0 if loss < tolerance else dual_error(state)
            if error < (CRAWL_FACTOR * STATIONARY if crawling else STATIONARY):
                return True, last_damping == 0 and error < STATIONARY
        brake = max(brake, CRAWL_BRAKE) if crawling else brake
        if infeasibility > max(BRAKE_ABOVE, gap, expected):
            brake = max(BRAKE_GROWTH * brake, FIRST_BRAKE)
        else:
            brake /= BRAKE_DECAY
        damping = convexify(pattern, state, brake, last_damping)
        if math.isnan(damping):
            break
        state.iterations[0] += 1
        last_damping = damping or last_damping
        least_gap = max(
            GAP_BY_TOLERANCE * tolerance, min(0.5 * gap, GAP_BY_INFEASIBILITY * infeasibility)
        )
        length = take_step(pattern, state, gap, least_gap, tactic.caution)
        expected = infeasibility * (1 - LEAST_PROGRESS * length)
        evaluate(state, state.value, state.residual, True)
    return False, False
