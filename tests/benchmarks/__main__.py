"""Run the benchmarks: `python tests/benchmarks [NAME ...]`. Exits 1 if a goal is missed."""

import importlib
import os
import sys
from pathlib import Path

NAMES = [
    "follower",
    "enumeration",
    "attacks",
    "portfolio",
    "defence",
    "suites",
    "studies",
    "overheads",
]

if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parents[1]))
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    import harness

    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"There is no benchmark {name}. Choose from: {', '.join(NAMES)}.")
        module = importlib.import_module(name)
        print(f"\n{name}: {module.__doc__}")
        module.main()
    sys.exit(f"\nMissed: {'; '.join(harness.missed)}" if harness.missed else 0)
