"""Run the benchmarks: `python tests/benchmarks [NAME ...]`. Exits 1 if a goal is missed."""

import os
import subprocess
import sys
from pathlib import Path

NAMES = [
    "follower",
    "enumeration",
    "attacks",
    "large",
    "proofs",
    "planning",
    "portfolio",
    "defence",
    "suites",
    "library",
    "pieces",
    "fronts",
    "classics",
    "baselines",
    "default",
    "own",
    "studies",
    "overheads",
    "pairs",
]
# Each gets a process of its own, or a child's peak memory would include an earlier benchmark's.
RUN = """import harness, {0}
print("\\n{0}:", {0}.__doc__)
{0}.main()
raise SystemExit(bool(harness.missed))"""

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(NAMES)}.")
    here = Path(__file__).resolve().parent
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    environment["PYTHONPATH"] = os.pathsep.join(map(str, (here, here.parent)))
    missed = [
        name
        for name in sys.argv[1:] or NAMES
        if subprocess.run(
            [sys.executable, "-u", "-c", RUN.format(name)], env=environment
        ).returncode
    ]
    sys.exit(f"\nA goal was missed in: {', '.join(missed)}." if missed else 0)
