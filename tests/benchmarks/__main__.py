"""Run the benchmarks: `python tests/benchmarks [NAME ...]`. Exits 1 if a goal is missed."""

import os
import subprocess
import sys
from pathlib import Path

# These run by default, and the long ones only by name.
SHORT = "follower enumeration attacks planning defence suites own overheads pairs studies"
LONG = (
    "large cliffs roads proofs portfolio library pieces models scale claims fronts classics "
    "baselines default"
)
NAMES = f"{SHORT} {LONG}".split()
# Each gets a process of its own, or a child's peak memory would include an earlier benchmark's.
RUN = """import harness, support, {0}
print("\\n{0}:", {0}.__doc__)
{0}.main()
harness.record.write(support.ROOT / "docs/figures/{0}.md")
raise SystemExit(bool(harness.record.missed))"""

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from: {', '.join(NAMES)}.")
    here = Path(__file__).resolve().parent
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    environment["PYTHONPATH"] = os.pathsep.join(map(str, (here, here.parent)))
    missed = [
        name
        for name in sys.argv[1:] or SHORT.split()
        if subprocess.run(
            [sys.executable, "-u", "-c", RUN.format(name)], env=environment
        ).returncode
    ]
    sys.exit(f"\nA goal was missed in: {', '.join(missed)}." if missed else 0)
