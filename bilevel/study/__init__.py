"""Many runs: a study file, its journal, and the report. It may import any other folder."""

from pathlib import Path

from .running.runner import StudyOutcome, run_study
from .view import load_runs

__all__ = ["StudyOutcome", "load_runs", "run_study", "write_report"]


def write_report(folder: str | Path) -> Path:
    """Rebuild the report and the exports from a folder's journal, and return the report's path."""
    from .reporting.report import build_report

    build_report(Path(folder))
    return Path(folder, "report.html")
