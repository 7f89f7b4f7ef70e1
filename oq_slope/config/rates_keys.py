"""[rates]: what the rates file keeps beyond the needs of the run's slopes, and whether it is written."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, Field

from oq_slope.common import limits
from oq_slope.config.validators import Distinct, Listed, Number, Section
from oq_slope.errors import suggest
from oq_slope.formats.layouts.rates_file.layout import SECONDARY_NAMES


def _secondary_name(name: str) -> str:
    """Return the standard spelling of a secondary measure's name."""
    for known in SECONDARY_NAMES:
        if known.lower() == name.strip().lower():
            return known
    if name.strip().upper().startswith(("PGA", "SA")):
        raise ValueError(f'"{name}" is an acceleration. List it under periods, in seconds, with 0 for PGA.')
    raise ValueError(f'unknown measure "{name}". {suggest(name, SECONDARY_NAMES)}')


class RatesKeys(Section):
    """The keys of [rates]. `write` and `deaggregation` are None if not given, since their defaults depend on size."""

    periods: Annotated[
        list[Annotated[Number, Field(ge=0, le=20)]], Listed, Field(max_length=limits.KEPT_PERIODS), Distinct
    ] = Field(default_factory=list)
    measures: Annotated[list[Annotated[str, AfterValidator(_secondary_name)]], Listed, Distinct] = Field(
        default_factory=list
    )
    deaggregation: bool | None = None
    write: bool | None = None

    @property
    def asks_for_more(self) -> bool:
        """Whether the file is to keep anything that the run's slopes may not need."""
        return self.write is not False and bool(self.periods or self.measures or self.deaggregation)


def rates_lines(periods: Iterable[float], measures: Iterable[str], *, deaggregation: bool = False) -> str:
    """Return the lines of a [rates] table, indented for a message."""
    lines = ["[rates]", f"periods = [{', '.join(f'{period:.10g}' for period in sorted(set(periods)))}]"]
    if names := ", ".join(f'"{name}"' for name in sorted(set(measures))):
        lines.append(f"measures = [{names}]")
    if deaggregation:
        lines.append("deaggregation = true")
    return "".join(f"\n    {line}" for line in lines)
