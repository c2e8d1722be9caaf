"""The look that every figure shares, and how a figure is credited and saved.

Draw inside a function marked `@styled`. There `$` never starts maths, so users' names stay text; write symbols in
Unicode (ℓ², µV), and give a log axis a plain tick formatter.
"""

import textwrap
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from eeggp.errors import notice
from eeggp.files import atomic_path

WIDTH = 7.1  # inches: a journal's two columns, 180 mm
DPI = 300
INK, MUTED, FAINT = "#1a1a1a", "#666666", "#dddddd"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
GROUP_COLOURS = (BLUE, RED)  # negative class, positive class

UCI_CREDIT = "Data: UCI EEG Database (Henri Begleiter, SUNY Health Center at Brooklyn), doi:10.24432/C5TS3D"
SIMULATED_LABEL = "Simulated data, not real recordings"

_SOFTWARE = "eeggp"
_FALLBACK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")
_CREDIT_LETTERS_PER_INCH = 22
_SETTINGS: dict[str, Any] = {
    "text.parse_math": False,
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.titlepad": 4,
    "axes.labelsize": 7.5,
    "figure.titlesize": 9,
    "figure.titleweight": "bold",
    "figure.labelsize": 7.5,
    "figure.constrained_layout.h_pad": 0.05,
    "figure.constrained_layout.w_pad": 0.05,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
}


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FALLBACK_FONTS if name in installed)]


@cache
def _warn_of_missing_glyphs() -> None:
    notice("No installed font has some letters in your names: figures show boxes for them; the page's text is whole.")


@contextmanager
def _look() -> Iterator[None]:
    with (
        matplotlib.style.context(["default", {**_SETTINGS, "font.family": _fonts()}]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", message="Glyph .* missing")
        yield
    for warning in caught:
        if str(warning.message).startswith("Glyph"):
            _warn_of_missing_glyphs()
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


styled = _look()
"""Decorator: draw in the project's look, whatever the user's matplotlibrc says, and leave their settings alone."""


def new_figure(height: float, width: float = WIDTH) -> Figure:
    """A figure of this size in inches that lays itself out and that pyplot does not know of."""
    figure = Figure(figsize=(width, height), dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def panel_grid(count: int, panel_height: float, *, most_columns: int = 4) -> tuple[Figure, list[Axes]]:
    """A figure of `count` equal panels in rows as even as they can be; few panels make it narrower."""
    rows = -(-count // most_columns)
    columns = -(-count // rows)
    figure = new_figure(rows * panel_height + 0.55, min(WIDTH, 1.0 + 2.4 * columns))
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def plain(name: object, most: int = 24) -> str:
    """A user's name on one line, cut in the middle if it would crowd out the plot."""
    text = "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in str(name))
    head = (most - 1) // 2
    return text if len(text) <= most else f"{text[:head]}…{text[head + 1 - most :]}"


def credit_for(attrs: Mapping[Any, Any]) -> str:
    """The line that must go with any figure of a dataset with these attributes; empty for a user's own study."""
    if attrs.get("simulated"):
        return SIMULATED_LABEL
    return UCI_CREDIT if attrs.get("study") == "uci" else ""


@styled
def save_figure(figure: Figure, path: str | Path, *, credit: str = "") -> Path:
    """Write a PNG atomically, with the credit on a line of its own at the foot."""
    path = Path(path)
    width, height = figure.get_size_inches()
    lines = textwrap.wrap(credit, int(width * _CREDIT_LETTERS_PER_INCH))
    # The credit hangs below the figure proper, where no layout can run into it.
    frame = Bbox.from_extents(0, -0.11 * len(lines) - 0.03 * bool(lines), width, height)
    figure.text(1 - 0.05 / width, 0, "\n".join(lines), ha="right", va="top", size=5.5, color=MUTED, in_layout=False)
    if engine := figure.get_layout_engine():
        # Laid out once here, since savefig would draw everything twice to do it.
        engine.execute(figure)
        figure.set_layout_engine(None)
    stamp = {"Software": _SOFTWARE, "Title": path.stem, "Source": credit}
    with atomic_path(path) as scratch:
        figure.savefig(scratch, bbox_inches=frame, metadata=stamp)
    return path


def is_report_figure(path: Path) -> bool:
    """Whether `save_figure` wrote this file under this name, so that it is neither a user's own nor their copy."""
    try:
        with Image.open(path) as image:
            return (image.info.get("Software"), image.info.get("Title")) == (_SOFTWARE, path.stem)
    except (OSError, Image.DecompressionBombError):
        return False
