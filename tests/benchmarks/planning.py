"""The resilience curve, and attacks on units, buses and weighted loads, as whole processes."""

import json
import tempfile
from pathlib import Path

from harness import command, figure, have
from portfolio import WORST

from support import case, reference


def main():
    command("evaluate", "power", "--decision", "none")  # Compile.
    output, seconds, _ = command("power", "curve", "--up-to", 12, "--seed", 1, "--json")
    rows = json.loads(output)[2:]
    matches = sum(abs(row["value"] - mw) < 0.02 for row, mw in zip(rows, WORST, strict=True))
    figure("The curve on RTS-24: budgets from 3 to 12 that match", matches, at_least=10)
    figure("  budgets with a bound", sum(row["bound"] is not None for row in rows))
    figure("  seconds", seconds, at_most=60)
    hits, slowest, attacks = 0, 0, reference("attacks")["other"]["attacks"]
    with tempfile.TemporaryDirectory() as folder:
        for row in (row for row in attacks if have(case(row["case"]))):
            options = ["--targets", row["targets"], "--budget", row["budget"], "--seed", 1]
            if "priority" in row:
                cells = ["bus,weight", *row["priority"].replace(":", ",").split()]
                (weights := Path(folder, "weights.csv")).write_text("\n".join(cells))
                options += ["--priority", weights]
            output, seconds, _ = command("solve", "power", case(row["case"]), *options, "--json")
            hits += abs(json.loads(output)["value"] - row["value"]) <= 0.02
            slowest = max(slowest, seconds)
    name = f"Attacks on units, buses and weighted loads that match, of {len(attacks)}"
    figure(name, hits, at_least=len(attacks))
    figure("  the slowest, seconds", slowest, at_most=10)
