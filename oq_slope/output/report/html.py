"""What the reports share: pages that load nothing, and in which users' text stays text."""

import base64
import hashlib
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from oq_slope.common.formatting import rounded
from oq_slope.output.figures.plotting import png, svg

_NUMBER = re.compile(r"-|-?[\d.,]+%?( \(\w+\))?")
_LARGEST_SVG = 150_000  # bytes: a drawing of more parts than this is slow to show


def saved_image(figure: Figure, stem: Path, caption: str) -> dict[str, str]:
    """Write a figure as PNG and SVG, and give what embeds it in a page."""
    pixels, drawing = png(figure), svg(figure)
    stem.parent.mkdir(exist_ok=True)
    stem.with_name(f"{stem.name}.png").write_bytes(pixels)
    stem.with_name(f"{stem.name}.svg").write_bytes(drawing)
    kind, content = ("svg+xml", drawing) if len(drawing) <= _LARGEST_SVG else ("png", pixels)
    return {"caption": caption, "source": f"data:image/{kind};base64,{base64.b64encode(content).decode()}"}


def _numeric_columns(rows: Sequence[Sequence[str]]) -> list[bool]:
    return [all(map(_NUMBER.fullmatch, column[1:])) for column in zip(*rows, strict=True)]


def render(template: str, **context: Any) -> str:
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
    """A whole page. The browser is told to run these scripts and no others."""
    styles, scripts = _asset("report.css"), []
    if live:
        library = f"/*\n{_asset('vendor/uPlot.LICENSE')}\n*/\n{_asset('vendor/uPlot.iife.min.js')}"
        styles, scripts = _asset("vendor/uPlot.min.css") + styles, [library, _asset("explorer.js")]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    allowed = Markup(" ".join(f"'sha256-{digest}'" for digest in digests) or "'none'")
    return render(template, styles=Markup(styles), scripts=map(Markup, scripts), script_hashes=allowed, **context)
