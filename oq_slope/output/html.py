"""What the reports share: templates in which users' text stays text."""

import base64
from typing import Any

import jinja2
import pandas as pd

from oq_slope.common.formatting import rounded


def image(content: bytes, caption: str) -> dict[str, str]:
    return {"caption": caption, "data": base64.b64encode(content).decode()}


def render(template: str, **context: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"rounded": rounded, "percent": lambda share: "-" if pd.isna(share) else f"{share:.1%}"}
    return environment.get_template(f"{template}.html.jinja").render(**context)
