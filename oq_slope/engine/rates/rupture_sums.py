"""The running sums of the ruptures method: pooled ground motions, and the rates that the self-checks compare."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from oq_slope.common.arrays import Array
from oq_slope.engine.checks.probes import Probe
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.models.measures import Measure

_WAITING_ROWS = 2_000_000  # that may wait to be pooled, over all measures

SettingAndMeasure = tuple[str, Measure]


@dataclass(kw_only=True)
class RuptureSums:
    """What some ruptures add up to. The sums do not depend on how the sources were split into tasks.

    Attributes
    ----------
    by_distance : mapping
        For each setting and acceleration that is summed, whether ruptures in different distance bins stay apart.
    motions : dict
        The motions so far, by setting and acceleration, and by whether they carry rate factors. Only dependent
        ruptures carry those, and they cannot share a pool with independent ruptures.
    probe_rates : dict
        For each probe of the self-checks, the annual rates of exceedance: [checked site, level].
    most_occurrences : float
        The largest expected number, at a site and in the investigation time, of ruptures that are not Poissonian.
    """

    by_distance: Mapping[SettingAndMeasure, bool]
    motions: dict[tuple[SettingAndMeasure, bool], list[Motions]] = field(default_factory=dict)
    probe_rates: dict[Probe, Array] = field(default_factory=dict)
    most_occurrences: float = 0.0

    def add_motions(self, key: SettingAndMeasure, motions: Motions) -> None:
        """Add the motions of some ruptures, and pool them with the earlier motions once enough rows are waiting."""
        has_rate_factors = motions.rate_factor is not None
        parts = self.motions.setdefault((key, has_rate_factors), [])
        parts.append(motions)
        waiting_rows = sum(len(part.rate) for part in parts[1:])
        if waiting_rows > max(_WAITING_ROWS / len(self.by_distance), len(parts[0].rate)):
            self.motions[key, has_rate_factors] = [self._pooled(key, parts)]

    def add_probe_rates(self, probe: Probe, rates: Array) -> None:
        """Add some ruptures' [checked site, level] annual rates of exceedance to the answer to a probe."""
        self.probe_rates[probe] = self.probe_rates.get(probe, 0.0) + rates

    def add(self, other: "RuptureSums") -> None:
        """Add the sums of other ruptures to these sums."""
        for (key, _), parts in other.motions.items():
            for part in parts:
                self.add_motions(key, part)
        self.add_without_motions(other)

    def add_without_motions(self, other: "RuptureSums") -> None:
        """Add only the small part of other sums, which the self-checks and the notes need at the end of a run."""
        for probe, rates in other.probe_rates.items():
            self.add_probe_rates(probe, rates)
        self.most_occurrences = max(self.most_occurrences, other.most_occurrences)

    def pool_all(self) -> None:
        """Pool every row that is still waiting."""
        for (key, has_rate_factors), parts in self.motions.items():
            self.motions[key, has_rate_factors] = [self._pooled(key, parts)]

    def pop_motions(self) -> Iterator[tuple[SettingAndMeasure, list[Motions]]]:
        """Yield each setting and acceleration with its pooled motions, and remove those to free their memory.

        The list has the independent ruptures and then the dependent ruptures, or fewer parts if there are none.
        """
        for key in self.by_distance:
            pooled = []
            for has_rate_factors in (False, True):
                parts = self.motions.pop((key, has_rate_factors), [])
                if len(parts) > 1:
                    parts = [self._pooled(key, parts)]
                pooled += parts
            yield key, pooled

    def _pooled(self, key: SettingAndMeasure, parts: list[Motions]) -> Motions:
        return Motions.join(parts).pooled(self.by_distance[key])
