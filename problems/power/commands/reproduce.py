"""`bilevel power reproduce`."""

from bilevel.plugin import print_fields, print_json, print_table, progress_bar

from ..attack import paper
from .common import Jobs, Json, mw


def reproduce(jobs: Jobs = None, as_json: Json = False) -> None:
    """Compute the paper's Tables I to III, and set its figures beside ours."""
    with progress_bar() as show:
        study = paper.reproduce(jobs, lambda done, total: show(done, total, "searching"))
    if as_json:
        print_json(study)
        return
    notes = list(dict.fromkeys(row["reason"] for row in study["rows"] if row["reason"]))
    print_table(
        [
            "Table",
            "M",
            "DG",
            "Paper's plan",
            "Printed",
            "Ours",
            "Worst plan found",
            "Worst",
            "Note",
        ],
        [
            (
                *(row[key] for key in ("table", "budget", "dg")),
                " ".join(row["paper_plan"]),
                row["paper_mw"],
                mw(row["paper_plan_mw"]),
                "the same"
                if row["worst_plan"] == row["paper_plan"]
                else " ".join(row["worst_plan"]),
                mw(row["worst_mw"]),
                notes.index(row["reason"]) + 1 if row["reason"] else None,
            )
            for row in study["rows"]
        ],
    )
    print("\nFigures are MW shed. Ours is the paper's plan under this model.")
    print_fields({str(number): note for number, note in enumerate(notes, start=1)})
    cases = study["claim"]["cases"]
    print("\nThe paper says that DG leaves the attacks at M = 4 and 5 unchanged.")
    kept = sum(case["unchanged"] for case in cases)
    print(f"The worst attack without DG is still the worst in {kept} of {len(cases)} cases:\n")
    print_table(
        ["M", "DG", "Old worst attack", "Worst", "Worst plan found"],
        [
            (
                case["budget"],
                case["dg"],
                mw(case["plan_without_dg_mw"]),
                mw(case["worst_mw"]),
                "unchanged" if case["unchanged"] else " ".join(case["worst_plan"]),
            )
            for case in cases
        ],
    )
