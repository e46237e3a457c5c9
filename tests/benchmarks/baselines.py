"""The field's baselines against their published medians."""

from continuous import medians, smd
from harness import figure

from bilevel.algorithms import BLDE, BLEAQ2

SIZES = {"2+3": None, "5+5": 5}
TP = [f"TP{number}" for number in range(1, 9)]


def ratios(found, name):
    published = found.published[name]
    return found.upper / published["upper_calls"], found.lower / published["lower_calls"]


def blcmaes():
    for title, size in SIZES.items():
        found = {name: medians("blcmaes", name, size) for name in smd()}
        judged = [found[name] for name in smd(1, 2, 3, 4, 5, 6, 9)]
        off = max(abs(ratio - 1) for each in judged for ratio in ratios(each, "blcmaes"))
        figure(f"blcmaes at {title}: % off the published calls, at most", 100 * off, at_most=25)
        if size is None:
            figure("  the largest error", max(each.error for each in judged), at_most=1e-6)
            figure("  seconds on SMD1", found["SMD1"].seconds, at_most=1)
    for name in smd():
        medians("blcmaes", name, 10, count=3)


def bleaq2():
    """The published runs on TP went on until they stalled, so these have no target either."""
    large = BLEAQ2(population=50, follower_population=50)
    found = [medians(large, name, accuracy=0) for name in TP]
    found += [medians("bleaq2", name, 5) for name in smd(1, 2, 3, 4, 5, 6)]
    figure(
        "bleaq2: problems of 14 with an error below 0.01", sum(f.error < 0.01 for f in found), 14
    )
    near = sum(all(0.5 <= ratio <= 2 for ratio in ratios(each, "bleaq2")) for each in found)
    figure("  with calls within a factor of two of the published ones", near, at_least=11)


def blde_and_ura():
    patient = BLDE(generations=300, follower_generations=200)
    for algorithm, name, accuracy in ((patient, "blde", 1e-2), ("ura", "ura", 1e-6)):
        cases = [(problem, size) for size in SIZES.values() for problem in smd(1, 2)]
        found = [medians(algorithm, *case, accuracy=accuracy) for case in cases]
        figure(f"{name}: the largest error", max(each.error for each in found), at_most=accuracy)


def main():
    blcmaes()
    bleaq2()
    blde_and_ura()
