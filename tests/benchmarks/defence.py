"""The paper's study and the two defence problems, each as a whole process."""

import json

from harness import command, figure, have

from support import case


def solve(*arguments):
    output, seconds, _ = command("solve", *arguments, "--json")
    return json.loads(output), seconds


def main():
    figure("power reproduce: seconds", command("power", "reproduce")[1], at_most=180)
    for problem, flag, amount, goal in (
        ("hardening", "--harden", 1, 136.01),
        ("hardening", "--harden", 2, 112.12),
        ("dg-siting", "--dg-total", 100, 116),
    ):
        found, seconds = solve(problem, "--budget", 2, flag, amount, "--seed", 1)
        figure(
            f"RTS-24, M = 2, {flag} {amount}: MW left",
            found["value"],
            at_most=goal,
        )
        figure("  seconds", seconds, at_most=30)
    if have(path := case("pglib_opf_case73_ieee_rts.m")):
        found, seconds = solve("hardening", path, "--budget", 4, "--harden", 4, "--seed", 1)
        figure(
            f"73 buses, M = K = 4: seconds to leave {found['value']} MW",
            seconds,
            at_most=300,
        )
        attack, _ = solve(
            "power", path, "--budget", 4, "--protect", ",".join(found["decision"]), "--seed", 2
        )
        figure("  a separate attack on it, MW", attack["value"], at_most=found["value"] + 0.01)
