"""Every RTS-24 plan up to M = 5, each budget as a whole process."""

import json

from harness import command, figure

WORST = {2: 194, 3: 309, 4: 527.56, 5: 850.84}


def main():
    command("evaluate", "power", "--decision", "none")  # Compile.
    for budget, known in WORST.items():
        output, seconds, megabytes = command(
            "solve", "power", "--budget", budget, "--algorithm", "exhaustive", "--json"
        )
        found = json.loads(output)
        figure(
            f"M = {budget}, {found['evaluations']:,} plans: MW",
            round(found["value"], 2),
            known,
            known,
        )
        figure("  failed plans", found["failed"], at_most=0)
        figure("  seconds", seconds, at_most=60)
        figure("  MB", megabytes, at_most=1000)
