"""Reading TOML and checking its keys, with errors that name the place and the fix."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from oq_slope.common.paths import check_backslashes
from oq_slope.config.validators import Section
from oq_slope.errors import InputError

SectionT = TypeVar("SectionT", bound=Section)

# The advice for a line that is not valid TOML. The first pattern that the line matches decides.
_SYNTAX_ADVICE = {
    "[\u201c\u201d\u2018\u2019]": "Use straight quotes.",
    r"=\s*\d+,\d": "Write decimals with a point.",
    # Some Asian code pages use the byte of the backslash within a letter.
    r"[^\x00-\x7f]\\": "Write paths with / instead of \\. If you typed no backslash there, save the file as UTF-8.",
    r"\\": "Write paths with / instead of \\.",
    r"=\s*[A-Za-z]": "Put text in quotes.",
}
_MOST_PROBLEMS = 5  # that one error lists


def path_in(folder: Path, relative: str) -> Path:
    """Return the path of a file that a slope file names. It may be written with backslashes, as on Windows."""
    check_backslashes(relative.rstrip())
    return folder / relative.strip().replace("\\", "/")


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """Return the table that some TOML text holds. `name` is the file's, for an error."""
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        line_number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(line_number[1]) - 1].strip()[:200] if line_number else ""
        message = f"{name}: {error}. {_syntax_advice(line)}"
        if line:
            message += f"\n    {line}"
        raise InputError(message) from None


def _syntax_advice(line: str) -> str:
    """Return the likely fix for a line that is not valid TOML."""
    for pattern, advice in _SYNTAX_ADVICE.items():
        if re.search(pattern, line):
            return advice
    return "Correct the TOML syntax."


def validate(section: type[SectionT], table: Any, place: str, headings: Mapping[str, str] | None = None) -> SectionT:
    """Return a table as a checked `Section`. An error lists its first few problems, each after `place`.

    For keys that come from a row of a CSV table, `headings` has each key's column as the user headed it.
    """
    try:
        return section.model_validate(table)
    except ValidationError as error:
        problems = [_describe(problem) for problem in error.errors()[:_MOST_PROBLEMS]]
        if headings:
            problems = [re.sub(r"^\w+", lambda key: headings.get(key[0], key[0]), problem) for problem in problems]
        raise InputError("\n".join(f"{place}: {problem}" for problem in problems)) from None


def _describe(problem: Mapping[str, Any]) -> str:
    """Return a problem that pydantic reports in the slope file's terms, as in "slope[1].ky: is missing. Add it."."""
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    context = problem.get("ctx", {})
    if problem["type"] == "value_error":
        text = str(context["error"])
    elif problem["type"] == "missing":
        text = "is missing. Add it."
    elif problem["type"] == "too_long":
        text = f"has {context['actual_length']} items; the limit is {context['max_length']}. Give fewer."
    elif problem["type"] in ("model_type", "dict_type"):
        text = f"must be a table, not {problem['input']!r:.60}."
    else:
        text = f"{problem['msg'].replace('Input should', 'must')}, not {problem['input']!r:.60}."
    return f"{key}: {text}" if key else text
