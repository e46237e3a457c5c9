"""`bilevel power info`, `rank`, `curve` and `reproduce`. They may import any other folder."""

from bilevel.plugin import new_app, with_options

from ..attack.interdiction import PowerInterdiction
from .curve import curve
from .info import info
from .rank import rank
from .reproduce import reproduce

app = new_app("Look at a power grid, rank its lines, draw its curve, or reproduce the paper.")
app.command()(info)
app.command("rank")(with_options(rank, PowerInterdiction))
app.command("curve")(with_options(curve, PowerInterdiction, omit=["budget"]))
app.command()(reproduce)
