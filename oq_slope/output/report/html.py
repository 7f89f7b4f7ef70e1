"""What the reports share: pages that load nothing, and in which users' text stays text."""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from oq_slope.common.formatting import rounded
from oq_slope.output.figures.plotting import png, svg

_NUMBER = re.compile(r"-|(under |over )?-?[\d.,]+%?( \(\w+\))?")  # a dash, or a number that a status may follow
_LARGEST_SVG = 150_000  # bytes: a larger drawing is slow to show, so its pixels are embedded instead


class EmbeddedImage(NamedTuple):
    """A figure as a page holds it."""

    caption: str
    source: str  # a data URL


def saved_image(figure: Figure, stem: Path, caption: str) -> EmbeddedImage:
    """Write a figure as PNG and as SVG, to a path without its suffix, and return it for embedding in a page."""
    pixels = png(figure)
    drawing = svg(figure)
    stem.parent.mkdir(exist_ok=True)
    stem.with_name(f"{stem.name}.png").write_bytes(pixels)
    stem.with_name(f"{stem.name}.svg").write_bytes(drawing)
    media_type, content = ("svg+xml", drawing) if len(drawing) <= _LARGEST_SVG else ("png", pixels)
    return EmbeddedImage(caption, f"data:image/{media_type};base64,{base64.b64encode(content).decode()}")


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    """Return whether each column of a table holds only numbers under its heading, so that it is set flush right."""
    return [all(map(_NUMBER.fullmatch, column[1:])) for column in zip(*rows, strict=True)]


def render(template: str, **context: Any) -> str:
    """Return one of the templates, filled in. Every value is escaped unless it is Markup."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"rounded": rounded, "numeric_columns": _numeric_columns}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(f"{template}.html.jinja").render(**context)


def _asset(name: str) -> str:
    return files(__package__).joinpath("templates", name).read_text("utf-8")


def render_page(template: str, *, live: bool = False, **context: Any) -> str:
    """Return a whole page with its styles, and with the charts' scripts if it is `live`.

    The page lists the hashes of those scripts, so that the browser runs no others.
    """
    styles = _asset("report.css")
    scripts = []
    if live:
        styles = _asset("vendor/uPlot.min.css") + styles
        chart_library = f"/*\n{_asset('vendor/uPlot.LICENSE')}\n*/\n{_asset('vendor/uPlot.iife.min.js')}"
        scripts = [chart_library, _asset("explorer.js")]
    digests = [base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts]
    allowed = Markup(" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'")
    return render(template, styles=Markup(styles), scripts=map(Markup, scripts), script_hashes=allowed, **context)
