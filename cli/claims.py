"""A result's claim in words. The engine has decided it; nothing here adds to it."""

from bilevel import Result
from bilevel.util.terminal import digits


def claim_fields(result: Result, count: float, remark: str | None = None) -> dict[str, str]:
    """Return the closing lines of an answer. The space has `count` decisions, and `remark` is what
    the problem says of the value."""
    fields, bound, value = {}, result.bound, result.value
    assert value is not None
    if bound is not None and not result.proven:
        gap = f"{abs(bound - value):.4g}" + (f", or {abs(bound / value - 1):.2%}" if value else "")
        fields["Bound"] = f"{digits(bound)}; no decision gives a better value" + (
            f" (the gap is {gap})" if bound != value else ""
        )
    if result.assumes:
        fields["Assumes"] = "\n".join(result.assumes)
    if result.proven:
        words = ["the value is certain, and no decision does better"]
    else:
        checked = "the answer was not verified by re-evaluation"
        if result.verified:
            is_exact = result.response and result.response.status == "optimal"
            checked = (
                "the follower's answer is exact" if is_exact else "the answer was re-evaluated"
            )
        words = [checked, _doubt(result, count)]
    return fields | {
        "Proven" if result.proven else "Claim": "; ".join(filter(None, [remark, *words]))
    }


def front_claim(result: Result, count: float) -> dict[str, str]:
    fields = {"Assumes": "\n".join(result.assumes)} if result.assumes else {}
    if result.proven:
        return fields | {"Proven": "every point is certain, and no other is on the front"}
    checked = "every point was" if result.verified else "not every point was"
    return fields | {"Claim": f"{checked} re-evaluated; {_doubt(result, count)}"}


def _doubt(result: Result, count: float) -> str:
    if result.bound is not None and result.bound == result.value:
        if result.assumes:
            return "it meets the bound, which holds only under what it assumes"
        return "it meets the bound, but the follower may have a better answer to it"
    if result.bound is not None:
        return "a better decision may exist, up to the bound"
    if result.stop != "exhausted":
        covered = "did not cover every decision"
        if result.evaluations < count < 1e300:
            total = f"{count:,}" if count < 1e9 else f"{count:.1e}"
            share = 100 * result.evaluations / count
            covered = f"covered at most {result.evaluations:,} of {total} decisions ({share:.3g}%)"
        return f"the search {covered}, so a better one may exist"
    cause = (
        f"{result.failed:,} of them failed" if result.failed else "some answers are inexact or tied"
    )
    return f"every decision was tried, but {cause}, so a better one may exist"
