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
    """Further spectral periods to keep, in s, with 0 for PGA. They are kept at every site of the job. Most models take
    Sa at 1.3 or 1.5 times Ts."""
    measures: Annotated[list[Annotated[str, AfterValidator(_secondary_name)]], Listed, Distinct] = Field(
        default_factory=list
    )
    """`"PGV"` or `"IA"` (Arias intensity), to keep that measure jointly with each period. `"settlement"` keeps what a
    [building](settlement.md) needs."""
    deaggregation: bool | None = None
    """Whether to keep the logic tree, the seismic sources and the distances apart, as a later deaggregation needs. If
    `periods` or `measures` is given, it is true by default at up to 50 sites. A run that deaggregates its own results
    keeps them apart anyway."""
    write: bool | None = None
    """`false` writes no file. By default a file of up to 100 MB is written. A larger one, of up to 2 GB, is written if
    this is `true` or if another key asks for more."""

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
