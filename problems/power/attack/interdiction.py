"""The attacker-defender model of Hernández-Valencia, Restrepo-Cuestas and López-Lezama."""

import logging
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from bilevel import InputError, Within
from bilevel.plugin import advice, check_arguments

from ..cases import Case, Reading, case_file, load_case
from ..cases.equipment import BRING_UNITS_IN
from ..display.explain import explain_attack, explain_causes
from ..grid.dg import parse_dg
from ..grid.names import Catalogue
from ..grid.network import Rules
from ..grid.scenarios import read_scenarios
from ..grid.sheets import read_costs, read_groups, read_weights
from ..grid.targets import Targets
from ..operator.causes import why_no_point
from ..operator.dispatch import Dispatcher
from ..operator.scenarios import Scenarios
from ..solvers import SolverName
from .attacker import Attack

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_KINDS = ("lines", "units", "buses", "dc")

Amount = Annotated[float, Within(0)]
Positive = Annotated[float, Within(1e-6)]


class PowerInterdiction(Attack):
    """Destroy lines of a power grid so that its operator must shed the most load.

    Args:
        case: One of PYPOWER's cases by name, or a MATPOWER, PYPOWER, PSS/E, CGMES, UCTE, XIIDM
            or pandapower file. In Python, also a case dictionary or a pandapower network.
        budget: The number of targets destroyed or, with costs, the most that they may cost
            together. By default 4.
        costs: A CSV file with the columns line and cost. A target that is not listed costs 1.
        protect: Targets that cannot be attacked, such as "11-14,L23,20-23#1,G3".
        dg: Distributed generation, such as all:5%, 14:30%,6:45% or 14:58MW.
        load_scale: Multiplies every load, before DG percentages apply.
        model: The operator's power flow model.
        solver: The AC solver; pypower is the paper's own route. The DC model runs on HiGHS.
        shedding: Shed at constant power factor, or shed P and Q independently.
        keep_pmin: Hold units at or above Pmin in every island that can run that way.
        vmin: Replaces every bus's lower voltage limit, in per unit.
        vmax: Replaces every bus's upper voltage limit, in per unit.
        angle_limit: Bounds each angle, in degrees from its island's reference.
        dispatchable: How to read a unit with Pmax = 0 and Pmin < 0: as a load, or as a unit.
        targets: What can be attacked: any of lines, units, buses and dc, with commas between
            them. By default lines, or none if there are groups.
        groups: A CSV file with the columns name, parts and perhaps cost. Each row is one target.
        priority: A CSV file with the columns bus and weight. The value is then the weighted MW.
        rating: Which of the case's three ratings holds. A zero in b or c falls back to a.
            With thermal, a pandapower line that has no rating gets that of its max_i_ka.
        exports: Whether what a border takes counts as load, or has no weight.
        dc_lines: Whether DC lines carry power, or are taken to be out of service.
        use_storage: Let each store give up to its discharge rating.
        close_ties: Let the operator close the branches that the file has open.
        scenarios: A CSV file with a row for each scenario: its name, perhaps a weight, and MW in
            columns such as "area 2", "bus 14" or "G3".
        over: Whether an attack is worth the weighted mean of its sheds in those, or the worst,
            whatever its weight.
    """

    def __init__(
        self,
        case: Case = "case24_ieee_rts",
        budget: float | None = None,
        *,
        costs: Path | str | None = None,
        protect: str | Sequence[str] | None = None,
        dg: str | None = None,
        load_scale: Positive = 1.0,
        model: Literal["ac", "dc"] = "ac",
        solver: SolverName = "fast",
        shedding: Literal["constant-pf", "free"] = "constant-pf",
        keep_pmin: bool = False,
        vmin: Amount | None = None,
        vmax: Positive | None = None,
        angle_limit: Positive | None = None,
        dispatchable: Literal["loads", "units"] = "loads",
        targets: str | Sequence[str] | None = None,
        groups: Path | str | None = None,
        priority: Path | str | None = None,
        rating: Literal["a", "b", "c", "thermal"] = "a",
        exports: Literal["count", "ignore"] = "count",
        dc_lines: Literal["model", "ignore"] = "model",
        use_storage: bool = False,
        close_ties: bool = False,
        scenarios: Path | str | None = None,
        over: Literal["mean", "worst"] = "mean",
    ) -> None:
        check_arguments(PowerInterdiction, locals())
        # PYPOWER's OPF knows no DC line.
        has_links = dc_lines.lower() == "model" and (model == "dc" or solver != "pypower")
        reading = Reading(
            vmin, vmax, dispatchable.lower(), rating.lower(), has_links, use_storage, close_ties
        )
        grid = load_case(case, reading)
        weight = read_weights(Path(priority), grid) if priority else grid.buses.weight
        is_ignored = grid.buses.is_export & (exports.lower() == "ignore")
        grid = grid.with_buses(weight=weight * ~is_ignored)
        grid, hours = read_scenarios(Path(scenarios), grid) if scenarios else (grid, [])
        self.grid = grid = grid.scaled(load_scale)
        files = case_file(case), costs, groups, priority, scenarios
        self.files = [Path(file) for file in files if file]
        self.names = names = Catalogue(grid)
        prices = read_groups(Path(groups), names) if groups else {}
        prices |= read_costs(Path(costs), names) if costs else {}
        self._costs = prices if prices or costs else None
        kinds = _kinds(("none" if groups else "lines") if targets is None else targets)
        self.offered = [target for kind in (*kinds, "groups") for target in names.kinds[kind]]
        self.noun = "line" if kinds == ["lines"] and not groups else "target"
        if not self.offered:
            raise InputError(f"There is nothing to attack. Give --targets {_KINDS[0]} or --groups.")
        self.protected = names.parse(protect) if protect else ()
        free = [prices.get(target, 1.0) for target in set(self.offered) - set(self.protected)]
        usual = max(4, min(free)) if self._costs is not None and free else min(4, len(free))
        self.budget = usual if budget is None else budget
        space = self.targets_without(())
        if self.budget < min(space.costs):
            raise InputError(
                f"A budget of {self.budget:g} buys no {self.noun}: "
                f"the cheapest costs {min(space.costs):g}."
            )
        if model == "dc" and solver != "fast":
            logging.getLogger("bilevel").warning("The DC model runs on HiGHS, whatever the solver.")
        limit = math.radians(angle_limit) if angle_limit else math.inf
        rules = Rules(shedding == "free", keep_pmin, limit, model == "dc")
        base = Dispatcher(grid, rules, parse_dg(dg or "", grid), solver)
        hours = [hour._replace(grid=hour.grid.scaled(load_scale)) for hour in hours]
        super().__init__(Scenarios(base, hours, over.lower()) if hours else base, space)

    def targets_without(self, hardened: Iterable[int], budget: float | None = None) -> Targets:
        """The attacker's space when more targets are protected, or under another budget."""
        budget = self.budget if budget is None else budget
        safe = {*self.protected, *hardened}
        among = [target for target in self.offered if target not in safe]
        if not among:
            raise InputError(
                f"Every {self.noun} of {self.grid.name} is protected, so none can be attacked."
            )
        if self._costs is not None:
            costs = [self._costs.get(target, 1.0) for target in among]
            return Targets(self.names, among, costs=costs, budget=budget)
        if not 1 <= budget <= len(among) or budget != int(budget):
            kind = f"unprotected {self.noun}" if safe else self.noun
            raise InputError(
                f"The budget must be a whole number from 1 to {len(among)}, the "
                f"{kind}s of {self.grid.name}, not {budget:g}."
            )
        return Targets(self.names, among, size=int(budget))

    def warnings(self) -> list[str]:
        self.follower.prepare()
        intact = self.follower.respond(())
        found = list(self.grid.notices)
        if isinstance(self.states, Scenarios):
            found = [notice.removesuffix(BRING_UNITS_IN) for notice in found]
        if intact.value is None:
            return [*found, self._why_no_point()]
        if intact.value:
            voltage = any("voltage" in cause["causes"] for cause in intact.details["causes"])
            cause = explain_causes(dict(intact.details)).replace("\n", "; ")
            found.append(
                f"The intact grid already sheds {intact.details['shed_mw']:,.6g} MW, and every "
                f"value includes that. The cause is: {cause}."
                + (" --vmin and --vmax set other limits." if voltage else "")
            )
        if opened := intact.details["opened"]:
            found.append(
                f"The intact grid has no operating point until {', '.join(opened)} is opened."
            )
        return found

    def _why_no_point(self) -> str:
        where, dispatcher = "", self.dispatcher
        if isinstance(self.states, Scenarios):
            named = zip(self.states.names, self.states.dispatchers, strict=True)
            name, dispatcher = next((n, each) for n, each in named if not each.dispatch(()))
            where = f" in the scenario {name}"
        why = why_no_point(dispatcher, self.names)
        return f"No operating point was found for the intact grid{where}. {why}"

    def explain(self, details: dict[str, Any]) -> dict[str, str]:
        return explain_attack(details)

    def draw(self, details: dict[str, Any], figure: "Figure") -> bool:
        from ..display.drawing import draw_grid

        draw_grid(self.grid, self.names, details, figure)
        return True


def _kinds(given: str | Sequence[str]) -> list[str]:
    text = given if isinstance(given, str) else ",".join(map(str, given))
    words = set(re.findall(r"[^\s,;+]+", text.lower())) - {"none"}
    for word in sorted(words.difference(_KINDS)):
        raise InputError(f'"{word}" is no kind of target. {advice(word, [*_KINDS, "none"])}')
    return [kind for kind in _KINDS if kind in words]
