"""The look that all figures share."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from oq_slope.common.colours import SETTING_COLOURS

COLOURS = SETTING_COLOURS | {"total": "#000000"}  # dashes and markers repeat the distinction
DASHES = {"crustal": ":", "interface": "--", "intraslab": "-.", "total": "-"}
MARKERS = {"crustal": "^", "interface": "s", "intraslab": "o"}
GREY = "#555555"
WIDTH = 7.0  # inches: the printed page's

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a slope's name is a dollar
    "text.usetex": False,
    "svg.fonttype": "none",  # text stays text, and can be edited
    "pdf.fonttype": 42,  # TrueType, which drawing programs can edit
    "svg.hashsalt": "oq-slope",  # or each run would give other bytes
}


class NamedFigure(NamedTuple):
    """A figure of the report."""

    name: str  # of its files, without the suffix
    caption: str
    figure: Figure


@contextmanager
def style() -> Iterator[None]:
    """Give the figures that are made or saved in the block their look, without changing a user's own settings."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the caption repeats the name in the browser's fonts
        yield


class _ShownFigure(Figure):
    """A figure that a notebook shows without pyplot, and that keeps its style wherever it is saved."""

    def _repr_png_(self) -> bytes:
        return png(self, dpi=100)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure in our style, in which the text of an SVG or a PDF file can be edited."""
        with style():
            super().savefig(*arguments, **options)


def new_figure(title: str, height: float = 4.0) -> Figure:
    """Return an empty figure as wide as the page. `height` is in inches, and the title's lines add to it."""
    lines = textwrap.wrap(title, 75)
    figure = _ShownFigure(figsize=(WIDTH, height + 0.17 * len(lines)), dpi=150, layout="constrained")
    FigureCanvasAgg(figure)
    figure.suptitle("\n".join(lines))
    return figure


def label_numbers(axis: Axis, decades: float) -> None:
    """Label a logarithmic axis that spans so many decades with plain numbers, at 1, 2 and 5 if there is room."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3.5 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def label_powers(axis: Axis) -> None:
    """Label a logarithmic axis with powers of ten, in plain text so that an SVG file can be edited."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: "10" + f"{math.log10(value):.0f}".translate(_RAISED)))
    axis.set_minor_formatter(NullFormatter())


def png(figure: Figure, dpi: int = 150) -> bytes:
    """Return a figure as the bytes of a PNG file."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def svg(figure: Figure) -> bytes:
    """Return a figure as the bytes of an SVG file. It keeps the layout of the last drawing, such as that of `png`."""
    figure.set_layout_engine("none")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
