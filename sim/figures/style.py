"""The colours, lines and fonts that all figures share, and how a figure is saved.

Build and save a figure inside `styled()`. That turns mathtext off, so that a user's names stay
plain text. Write Greek letters as they are, and give a logarithmic axis a formatter of your own.
"""

import logging
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from sim.store.files import replacing

LineStyle = dict[str, Any]  # These are keywords for `Axes.plot`.

PAGE_WIDTH, COLUMN_WIDTH = 7.16, 3.5  # A journal's page and one of its columns, in inches.
INK, GREY, PALE_BLUE = "#222222", "#777777", "#A6CEE3"
# This is Okabe and Ito's palette without its pale yellow, followed by two of Paul Tol's colours.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PINK, SKY, BLACK, INDIGO, WINE = "#CC79A7", "#56B4E9", "#000000", "#332288", "#882255"
COLOURS = (BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK, INDIGO, WINE)
MARKERS = "os^DvPX*h"
# There are more selectors than colours above, so the last two take these.
MORE_COLOURS, MORE_MARKERS = ("#B8860B", "#E7298A"), "pd"
# These are the lines of the pooled reference, of the base rates and of a run's target.
DASHED: LineStyle = {"color": INK, "linestyle": "--", "linewidth": 0.9}
DOTTED: LineStyle = {"color": GREY, "linestyle": ":", "linewidth": 1.2}
TARGET: LineStyle = {"color": GREY, "linestyle": "-.", "linewidth": 0.8}
# The keys are those of the two reference models in summary.json.
REFERENCES = {"baseline": ("Base rates", DOTTED), "pooled": ("Pooled reference", DASHED)}
# A ring marks the contract that is meant for a provider's own type.
RING: LineStyle = {
    "color": BLACK,
    "linestyle": "",
    "marker": "o",
    "ms": 7.5,
    "mfc": "none",
    "mew": 0.8,
}
DASHES = ("-", "--", "-.", ":")
PLUGIN_COLOURS = ("#999933", "#44AA99", "#AA4499", "#CC6677", "#117733", "#666666", "#8C510A")
PLUGIN_MARKERS = "<>pd8"

# The choices of one group meet in a figure, so each takes another entry of the lists above.
BUILT_IN = (
    "lis ls random round_robin information coverage oort power_of_choice proportional_fair "
    "fedcs timely",
    "mpoa mpoa_direct posted_price auction stackelberg cost_menu optimum",
    "fedavg fedavgm fedadam evidence fedasync median trimmed_mean krum",
    "fixed synchronous buffered",
    "spells stations city",
    "trips scatter city",
    "batched plain",
    "none leave_one_out shapley fltrust claims",
    "honest mixed idle flip_labels flip_sign alie replay overstate flip_and_lie raise_biases",
    "paper logistic logistic_fedadam audited",
    "iid_5sv iid_10sv noniid_5sv noniid_10sv",
)
STYLE_INDEX = {name: index for group in BUILT_IN for index, name in enumerate(group.split())}
STYLE_INDEX |= {"none": 7, "recommended": 8}  # Two groups have a choice called none.

RC_PARAMS: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "text.hinting": "no_hinting",  # This is quicker, and spaces text as the PDF does.
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # With a fixed place for the title, the axes need no measuring.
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
    "figure.dpi": 150,
    "figure.facecolor": "white",
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": None,
    "pdf.compression": 1,
}


def method_style(method: str) -> LineStyle:
    """Return the colour, dashes and marker that a method has in every figure.

    A plug-in's style follows from a checksum of its name, which, unlike `hash`, is the same in
    every process.
    """
    if method in STYLE_INDEX:
        return numbered_style(STYLE_INDEX[method], COLOURS + MORE_COLOURS, MARKERS + MORE_MARKERS)
    checksum = zlib.crc32(method.encode(errors="backslashreplace"))
    return numbered_style(checksum, PLUGIN_COLOURS, PLUGIN_MARKERS)


def numbered_style(n: int, colours: Sequence[str] = COLOURS, markers: str = MARKERS) -> LineStyle:
    """Return the style with the nth colour, dashes and marker. Each of those lists repeats."""
    options = {"color": colours, "linestyle": DASHES, "marker": markers}
    return {keyword: values[n % len(values)] for keyword, values in options.items()}


def swatch(colour: str, points: float = 6) -> LineStyle:
    """Return the style of a legend's entry for an area of colour, which is `points` high."""
    return {"color": colour, "linewidth": points, "solid_capstyle": "butt"}


@contextmanager
def styled() -> Iterator[None]:
    """Apply our Matplotlib settings for the length of a block or, as a decorator, of a call."""
    fonts = logging.getLogger("matplotlib.font_manager")
    level = fonts.level
    fonts.setLevel(logging.ERROR)  # On its first use it announces that it is listing the fonts.
    try:
        with mpl.rc_context(RC_PARAMS), warnings.catch_warnings():
            # A name in a script that the font lacks shows as boxes, but the page has it in full.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield
    finally:
        fonts.setLevel(level)


@styled()
def save(figure: Figure, folder: Path, name: str, *, synthetic: str = "") -> Path:
    """Write `name`.png and `name`.pdf into `folder`, and return the PNG's path.

    `synthetic` names any synthetic data behind the figure. The figure then gets a stamp, which
    needs the lowest 0.15 inches on its right.
    """
    folder.mkdir(parents=True, exist_ok=True)
    if synthetic:
        corner = (1 - 0.05 / figure.get_figwidth(), 0.05 / figure.get_figheight())
        figure.text(*corner, f"SYNTHETIC {synthetic.upper()}", ha="right", size=7, color=RED)
    # `savefig` would keep the alpha channel, which makes a PNG larger and slower to write.
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    image = Image.frombytes("RGB", size, pixels, "raw", "RGBX")
    with replacing(folder / f"{name}.png") as partial:
        image.save(partial, "png", compress_level=1, dpi=(figure.dpi, figure.dpi))
    with replacing(folder / f"{name}.pdf") as partial:
        figure.savefig(partial, format="pdf", metadata={"CreationDate": None})
    return folder / f"{name}.png"
