"""Claims on generated matrix models, against exact oracles."""

import logging
import os
from collections import Counter
from multiprocessing import Pool

from harness import figure

from random_models import judged

MODELS = int(os.environ.get("BILEVEL_SEEDS", 10_000))


def outcome(seed):
    logging.disable()
    try:
        return judged(seed)
    except Exception as error:
        print(f"Seed {seed}: {error!r}", flush=True)
        return "fault"


def main():
    with Pool(2) as pool:
        counts = Counter(pool.imap_unordered(outcome, range(MODELS), chunksize=10))
    figure(
        f"False claims, crashes and lost answers on {MODELS:,} models",
        counts.pop("fault", 0),
        at_most=0,
    )
    for name, count in counts.most_common():
        figure(f" {name}", count)
