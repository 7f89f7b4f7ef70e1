"""Keeping the motions of a run by the ruptures method for its rates file, unless they grow too large."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from oq_slope.common import limits
from oq_slope.config.plan import Plan
from oq_slope.engine.gate.gate import Gate
from oq_slope.formats.layouts.rates_file.layout import Provenance, SelfCheckRecord
from oq_slope.formats.layouts.rates_file.writer import RatesWriter
from oq_slope.formats.reading.own_output import RATES_FILE
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.version import __version__

_ROOM_FOR_THE_REST = 0.9  # the motions may take this share of the largest file that can be read


class RatesKeeper:
    """Watches a run's batches of hazards pass, and makes the rates file of them at the end."""

    def __init__(self, gate: Gate, plan: Plan) -> None:
        self._gate = gate
        self._plan = plan
        self._keys = gate.config.keys.rates
        self._writer = None if self._keys.write is False else RatesWriter(gate.sites, plan.settings)
        self._expected_bytes = 0.0  # of the whole file, judged by the sites so far

    def watch(self, batches: Iterable[Sequence[SiteHazard]]) -> Iterator[Sequence[SiteHazard]]:
        """Yield each batch, once its motions have been kept."""
        is_asked_for = self._keys.write or self._keys.asks_for_more
        most_bytes = _ROOM_FOR_THE_REST * limits.RATES_FILE_BYTES if is_asked_for else limits.UNASKED_RATES_FILE_BYTES
        site_count = 0
        for batch in batches:
            if self._writer:
                self._writer.add(batch)
                site_count += len(batch)
                self._expected_bytes = self._writer.size * len(self._plan.sites) / site_count
                if self._writer.size > most_bytes:
                    self._writer = None
                    self._say_too_large(bool(is_asked_for))
            yield batch

    def _say_too_large(self, is_asked_for: bool) -> None:
        log = self._gate.log.whole
        finding = f"No {RATES_FILE} is written, because it would take about {self._expected_bytes / 1e6:,.0f} MB."
        if is_asked_for:
            log.warn(
                f"{finding} The limit is {limits.RATES_FILE_BYTES / 1e6:,.0f} MB. Under [rates], list fewer periods or "
                "measures, or set deaggregation = false."
            )
        else:
            log.note(
                f"{finding} Under [rates], set write = true to write it anyway, or write = false to silence this note."
            )

    def file_content(self, measures_with_weights: Iterable[str]) -> bytes | None:
        """Return the rates file, or None if none is to be written. Call this after the last batch."""
        if self._writer is None:
            return None
        gate, log = self._gate, self._gate.log
        if self._writer.size > limits.UNASKED_RATES_FILE_BYTES:
            log.whole.note(
                f"{RATES_FILE} takes {self._writer.size / 1e6:,.0f} MB. For a smaller file, list fewer periods or "
                "measures under [rates], or set deaggregation = false there. With write = false there is no file."
            )
        provenance = Provenance(
            written_by=f"oq-slope {__version__}",
            calculation=Path(gate.facts.name).name,
            identity=log.hazard_identity,
            regions=gate.settings or {},
            conditional=gate.config.keys.conditional,
            periods_asked=self._keys.periods,
            measures_asked=self._keys.measures,
            measures_with_weights=sorted(measures_with_weights),
            self_check=SelfCheckRecord(**log.self_check),
            notes=log.notes,
            routine_notes=log.routine,
            warnings=log.warnings,
        )
        plan = self._plan
        return self._writer.file_content(provenance, has_tree=plan.keeps_branches, has_deaggregation=plan.keeps_sources)
