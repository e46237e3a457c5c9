"""Every RTS-24 plan up to M = 5, each budget as a whole process."""

import json

from harness import cell, command, judged

WORST = {2: 194, 3: 309, 4: 527.56, 5: 850.84}


def main():
    command("evaluate", "power", "--decision", "none")  # Compile.
    for budget, known in WORST.items():
        output, seconds, megabytes = command(
            "solve", "power", "--budget", budget, "--algorithm", "exhaustive", "--json"
        )
        found = json.loads(output)
        for column, *measured in (
            ("Plans", found["evaluations"]),
            ("Failed", found["failed"], 0, 0),
            ("Worst shed, MW", round(found["value"], 2), known, known),
            ("Seconds", round(seconds), 0, 60),
            ("MB", round(megabytes), 0, 1000),
        ):
            cell("M", str(budget), column, judged(column, *measured))
