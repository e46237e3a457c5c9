"""A result as a notebook shows it."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from ..model.limits import STOPS
from ..util.plain_data import shown
from .claim import relative_gap

_MOST_ITEMS, _MOST_CHARACTERS = 20, 600


def as_html(facts: Mapping[str, Any]) -> str:
    """Make a table of a result's `to_dict()`. Whatever the user named stays text."""
    value, bound = facts["value"], facts["bound"]
    rows = {"Problem": facts["problem"]}
    if facts["front"] is not None:
        rows["Front"] = _listed(f"({shown(point['value'])})" for point in facts["front"])
    elif value is None:
        rows["Value"] = "none: no feasible decision " + (
            "exists" if facts["proven"] else "was found"
        )
    else:
        rows["Value"] = f"{value:.10g} ({facts['sense']}imised)"
        rows["Bound"] = "none" if bound is None else f"{bound:.10g}"
        if bound:
            rows["Gap"] = f"{relative_gap(value, bound):.2%}"
        rows["Decision"] = _listed(map(shown, facts["decision"]))
    for level in ("leader", "follower"):
        if isinstance(values := facts["details"].get(level), dict):
            rows[level.capitalize()] = _listed(
                f"{name} = {shown(v)}" for name, v in values.items() if v
            )
    rows["Claim"] = (
        "proven" if facts["proven"] else "verified" if facts["verified"] else "not verified"
    )
    if noise := facts["noise"]:
        rows["Noise"] = ", ".join(f"{key}: {shown(fact)}" for key, fact in noise.items())
    if facts["assumes"]:
        rows["Assumes"] = "; ".join(facts["assumes"])
    rows["Search"] = (
        f"{facts['algorithm']}, seed {facts['seed']}: {facts['evaluations']:,} evaluations in "
        f"{facts['seconds']:.2f} s"
    )
    rows["Stopped"] = STOPS.get(facts["stop"], facts["stop"])
    left = 'style="text-align: left"'
    cells = (
        f"<tr><th {left}>{key}</th><td {left}>{escape(text)}</td></tr>"
        for key, text in rows.items()
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'


def _listed(items: Iterable[str]) -> str:
    every = list(items)
    more = f", and {len(every) - _MOST_ITEMS:,} more" if len(every) > _MOST_ITEMS else ""
    return (", ".join(every[:_MOST_ITEMS])[:_MOST_CHARACTERS] or "none") + more
