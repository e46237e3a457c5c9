"""`report.html` and the exports, from the journal alone."""

import base64
import gc
import hashlib
import io
import json
import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from ...util.errors import InputError
from ...util.writing import replacing, write_text
from . import exports, plots, tables
from .analysis import Analysis
from .latex import write_latex
from .matrices import matrices
from .stats import ALPHA
from .verdict import counted, notes, verdict

# Each takes half a second, so a large study gets them where its algorithms differ most.
MOST_FIGURES = 24
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.hashsalt": "bilevel",
    "pdf.fonttype": 42,
    "font.size": 8,
    "axes.titlesize": 8,
    "lines.linewidth": 1.1,
}


def build_report(folder: Path) -> tuple[Analysis, list[str]]:
    """Write everything but the journal, and return the analysis and its verdict."""
    study = Analysis(folder)
    sentences = verdict(study)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    # Drawing sets off many collections, and each would walk the whole journal.
    gc.freeze()
    try:
        exports.write_summary(study, folder)
        write_latex(study, folder / "tables.tex")
        exports.write_ioh(study, folder / "ioh")
        page = templates.get_template("report.html.jinja").render(
            study=study,
            verdict=sentences,
            notes=notes(study),
            matrices=matrices(study),
            figures=_figures(study, folder / "figures"),
            tables=tables,
            measures=plots.measures(study),
            counted=counted,
            alpha=ALPHA,
            versions=_versions(study),
            settings=lambda values: ", ".join(
                f"{k} = {json.dumps(v, ensure_ascii=False)}"
                for k, v in values.items()
                if v is not None
            ),
        )
        write_text(folder / "report.html", page)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or folder}: {error.strerror}.") from None
    finally:
        gc.unfreeze()
    return study, sentences


def _figures(study: Analysis, folder: Path) -> dict[Any, str]:
    """Save each figure as PDF, and return each as an image that the page can hold."""

    def saved(figure: Figure, name: str) -> str:
        path = folder / f"{name}.pdf"
        with replacing(path, binary=True) as file:
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
        stale.discard(path)
        figure.set_layout_engine("none")  # It is laid out now, which takes half of the time.
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None})
        return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()

    folder.mkdir(exist_ok=True)
    stale = {
        *folder.glob("instance-*.pdf"),
        *folder.glob("targets*.pdf"),
        folder / "critical-difference.pdf",
    }
    telling = sorted(
        study.blocks, key=lambda block: -sum(abs(pair.effect - 0.5) for pair in block.pairs)
    )
    wanted: dict[Any, tuple[str, Callable[[], Figure]]] = {}
    for measure in plots.measures(study):
        name = "targets" if measure == study.measure else f"targets-{measure}"
        wanted[measure] = name, partial(plots.targets_figure, study, measure)
    if len(study.labels) > 1 and study.complete:
        wanted["ranks"] = "critical-difference", partial(plots.ranks_figure, study)
    for block in telling[:MOST_FIGURES]:
        slug = "-".join(re.findall("[a-zA-Z0-9]+", block.name))[-60:]
        name = f"instance-{slug}-{hashlib.sha256(block.name.encode()).hexdigest()[:6]}"
        draw_block = plots.fronts_figure if "indicator" in block.first else plots.instance_figure
        wanted[block] = name, partial(draw_block, study, block)
    images: dict[Any, str] = {}
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for key, (name, draw) in wanted.items():
            try:
                images[key] = saved(draw(), name)
            except InputError:
                raise
            except Exception as error:  # The tables are worth more than any one figure.
                logging.getLogger("bilevel").warning("The figure %s is left out: %r", name, error)
    for path in stale:
        path.unlink(missing_ok=True)
    return images


def _versions(study: Analysis) -> str:
    seen: dict[str, set[str]] = defaultdict(set)
    for run in study.records:
        for library, version in run["versions"].items():
            seen[library].add(version)
    return ", ".join(f"{library} {' and '.join(sorted(found))}" for library, found in seen.items())
