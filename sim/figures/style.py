"""The look that all figures share, and how they are stored.

Build and save a figure inside `styled()`. It keeps users' text from being read as mathtext, so
write Greek letters as they are, and give a logarithmic axis a formatter of your own.
"""

import logging
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sim.store.files import replacing

WIDTH = 7.16  # inches: both columns of a journal's page
DPI = 150
INK, GREY = "#222222", "#777777"
# Okabe and Ito's palette without its pale yellow, then two of Paul Tol's.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, BLACK, INDIGO, WINE = "#CC79A7", "#56B4E9", "#000000", "#332288", "#882255"
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK, INDIGO, WINE)
MARKERS = "os^DvPX*h"
DASHES = ("-", "--", "-.", ":")
PLUGIN_COLOURS = ("#999933", "#44AA99", "#AA4499", "#CC6677", "#117733", "#666666", "#8C510A")
PLUGIN_MARKERS = "<>pd8"

# Methods of one family meet in a figure, so each has a place of its own in the lists above.
FAMILIES = (
    "lis ls random round_robin information coverage oort power_of_choice proportional_fair",
    "mpoa mpoa_direct posted_price auction stackelberg cost_menu optimum",
    "fedavg fedavgm fedadam evidence",
    "trips scatter",
    "batched plain",
    "iid_5sv iid_10sv noniid_5sv noniid_10sv",
)
PLACES = {name: place for family in FAMILIES for place, name in enumerate(family.split())}
PLACES["recommended"] = 8

SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.hinting": "no_hinting",  # quicker, and spaced as in the PDF
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # a fixed place spares measuring the axes
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "figure.dpi": DPI,
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
    "pdf.compression": 1,
}


def colour_of(method: str) -> str:
    """A method's colour in every figure. A plug-in's follows from its name alone."""
    if method in PLACES:
        return COLOURS[PLACES[method]]
    return PLUGIN_COLOURS[_number(method) % len(PLUGIN_COLOURS)]


def line_of(method: str) -> dict[str, Any]:
    """The colour, dashes and marker of a method, as keywords for `Axes.plot`."""
    place = PLACES.get(method, _number(method))
    markers = MARKERS if method in PLACES else PLUGIN_MARKERS
    return {
        "color": colour_of(method),
        "linestyle": DASHES[place % len(DASHES)],
        "marker": markers[place % len(markers)],
    }


@contextmanager
def styled() -> Iterator[None]:
    """Our Matplotlib settings, for the length of a block or, as a decorator, of a call."""
    fonts = logging.getLogger("matplotlib.font_manager")
    level = fonts.level
    fonts.setLevel(logging.ERROR)  # its first use announces that it is listing the fonts
    try:
        with mpl.rc_context(SETTINGS), warnings.catch_warnings():
            # A name in a script that the font lacks shows as boxes, and is whole in the page.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield
    finally:
        fonts.setLevel(level)


def save(figure: Figure, folder: Path, name: str, *, synthetic: bool) -> Path:
    """Write `name`.png and `name`.pdf into `folder`, and return the PNG's path.

    Leave the lowest 0.15 inches on the right free for the stamp on synthetic data.
    """
    folder.mkdir(parents=True, exist_ok=True)
    png = folder / f"{name}.png"
    with styled():
        if synthetic:
            width, height = figure.get_size_inches()
            corner = (1 - 0.05 / width, 0.05 / height)
            figure.text(*corner, "SYNTHETIC ACCIDENTS", ha="right", size=7, color=RED)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # type: ignore[no-untyped-call]
        pixels = canvas.buffer_rgba()  # type: ignore[no-untyped-call]
        image = Image.frombytes("RGB", canvas.get_width_height(), pixels.cast("B"), "raw", "RGBX")
        with replacing(png) as partial:
            image.save(partial, "png", compress_level=1, dpi=(figure.dpi, figure.dpi))
        with replacing(folder / f"{name}.pdf") as partial:
            figure.savefig(partial, format="pdf", metadata={"CreationDate": None})
    return png


def _number(name: str) -> int:
    """The same in every process, which `hash` is not."""
    return zlib.crc32(name.encode(errors="backslashreplace"))
