"""Write the pages that come from the code: python docs/tools/write_references.py

They are kept in the repository so that they can be read there. A test fails when one is out of date.
"""

import ast
import inspect
import itertools
import json
from pathlib import Path

import typer

from oq_slope.cli import app
from oq_slope.config.building_keys import BuildingEntry
from oq_slope.config.custom_models import CustomCorrelation, CustomModel
from oq_slope.config.map_keys import MapEntry
from oq_slope.config.rates_keys import RatesKeys
from oq_slope.config.schema import CurveEntry, SlopeEntry, SlopeFile, TitleBlock
from oq_slope.config.tables.earthquake_table import EarthquakeEntry

DOCS = Path(__file__).resolve().parents[1]
WRITTEN = "<!-- `make references` writes this page from the code. Do not edit it. -->"
SECTIONS = {
    "The top of the file": SlopeFile,
    "`[[slope]]`": SlopeEntry,
    "`[[earthquake]]`": EarthquakeEntry,
    "`[[curve]]`": CurveEntry,
    "`[report]`": TitleBlock,
    "`[map]`": MapEntry,
    "`[[building]]`": BuildingEntry,
    "`[rates]`": RatesKeys,
    "`[custom_models.NAME]`": CustomModel,
    "`[custom_correlations.NAME]`": CustomCorrelation,
}


def descriptions(section):
    """Return the text that stands under each key of a section's class, and of the classes that it extends."""
    texts = {}
    for owner in section.__mro__:
        if owner.__module__.startswith("oq_slope"):
            [definition] = ast.parse(inspect.getsource(owner)).body
            for key, text in itertools.pairwise(definition.body):
                if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                    texts[key.target.id] = " ".join(text.value.value.split())
    return texts


def as_typed(value):
    """Return a default as it is written in TOML."""
    if isinstance(value, list):
        return f"[{', '.join(map(as_typed, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def key_row(name, field, text):
    if field.is_required():
        text = f"**Required.** {text}"
    elif isinstance(field.default, int | float | list | str) and field.default != "":
        text += f" Default: `{as_typed(field.default)}`."
    return f"| `{name}` | {text} |"


def keys_page():
    lines = ["# The keys of the slope file", "", WRITTEN, ""]
    lines += ["[The slope file](slope-file.md) explains how to write one, and gives the units.", ""]
    for title, section in SECTIONS.items():
        texts = descriptions(section)
        lines += [f"## {title}", "", "| Key | Meaning |", "|---|---|"]
        lines += [key_row(name, section.model_fields[name], text) for name, text in texts.items()]
        assert texts.keys() == section.model_fields.keys(), f"a key of {section.__name__} has no text under it"
        lines.append("")
    return "\n".join(lines)


def parameter_name(parameter):
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    return ", ".join(parameter.opts)


def parameter_row(parameter):
    assert parameter.help, f"{parameter.name} has no help"
    text = parameter.help
    if parameter.required:
        text = f"**Required.** {text}"
    elif parameter.default not in (None, False):
        values = parameter.default if isinstance(parameter.default, tuple) else [parameter.default]
        text += f" Default: `{' '.join(str(getattr(value, 'value', value)) for value in values)}`."
    return f"| `{parameter_name(parameter)}` | {text} |"


def command_line_page():
    lines = ["# The command line", "", WRITTEN, ""]
    lines += [
        "`oq-slope COMMAND --help` prints a command's part of this page, and `oq-slope --version` prints the version.",
        "`python -m oq_slope` is another way to write `oq-slope`.",
        "",
    ]
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [parameter_name(each) for each in command.params if each.param_type_name == "argument"]
        lines += [f"## `{name}`", "", f"`{' '.join(['oq-slope', name, *arguments])}`", ""]
        lines += [inspect.cleandoc(command.help), "", "| Argument or option | Meaning |", "|---|---|"]
        lines += [*map(parameter_row, command.params), ""]
    return "\n".join(lines)


PAGES = {"keys.md": keys_page, "command-line.md": command_line_page}

if __name__ == "__main__":
    for file_name, page in PAGES.items():
        (DOCS / file_name).write_text(page(), encoding="utf-8", newline="\n")
