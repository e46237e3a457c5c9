"""A result's claim in words. The engine has decided it; nothing here adds to it."""

from bilevel import Result
from bilevel.engine.claim import relative_gap
from bilevel.util.terminal import digits


def claim_fields(result: Result, count: float, remark: str | None = None) -> dict[str, str]:
    """Return the closing lines of an answer or a front.

    The space has `count` decisions, and `remark` is what the problem says of the value.
    """
    fields = {}
    if result.bound is not None and result.value is not None and not result.proven:
        fields["Bound"] = _bound(result.bound, result.value)
    if result.assumes:
        fields["Assumes"] = "\n".join(result.assumes)
    if not result.proven:
        words = [_verification(result), _what_may_be_better(result, count)]
    elif result.front:
        words = ["every point is certain, and no other is on the front"]
    else:
        words = ["the value is certain, and no decision does better"]
    fields["Proven" if result.proven else "Claim"] = "; ".join(filter(None, [remark, *words]))
    return fields


def _bound(bound: float, value: float) -> str:
    text = f"{digits(bound)}; no decision gives a better value"
    if bound == value:
        return text
    share = f", or {relative_gap(value, bound):.2%}" if bound else ""
    return f"{text} (the gap is {abs(bound - value):.4g}{share})"


def _verification(result: Result) -> str:
    if noise := result.noise:
        whose = " and ".join(f"the {level}'s" for level in noise["levels"])
        error = noise["standard_error"]
        mean = (
            f"the mean of {noise['repeats']} repeats, ± {error:.2g}"
            if error is not None
            else "one draw"
        )
        return f"there is noise in {whose} level, so the value is {mean}"
    if result.cut_short and not result.verified:
        return "the answer was not verified, since the limit cut its re-evaluation short"
    if result.front:
        return f"{'every' if result.verified else 'not every'} point was re-evaluated"
    if not result.verified:
        return "the answer was not verified by re-evaluation"
    if result.response and result.response.status == "optimal":
        return "the follower's answer is exact"
    return "the answer was re-evaluated"


def _what_may_be_better(result: Result, count: float) -> str:
    if result.bound is not None and result.bound == result.value:
        if result.assumes:
            return "no decision does better, provided that the assumption above holds"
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
