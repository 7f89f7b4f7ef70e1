"""What a rates file keeps of the hazard at one site, from which a later run builds the hazard that it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.hazard.rates.realizations import Realizations
from oq_slope.hazard.rates.site_response import SiteResponse, SoilHazard
from oq_slope.hazard.ruptures.motions import Motions
from oq_slope.hazard.ruptures.rupture_hazard import RuptureHazard
from oq_slope.models.measures import Measure


@dataclass(frozen=True, kw_only=True)
class KeptMotions:
    """The ruptures of one tectonic setting, as one site sees them at one acceleration.

    Attributes
    ----------
    parts : sequence of Motions
        The independent ruptures and then the dependent ruptures, or fewer parts if there are none.
    secondaries : tuple of Measure
        The measures that are known jointly with the acceleration, in the order of the parts' columns.
    by_distance : bool
        Whether ruptures in different distance bins were kept apart. Otherwise a row's distance is only an average.
    is_period_gap : bool
        Whether the acceleration was interpolated under the spectrum's peak.
    soil : SiteResponse or None
        The job's site amplification. With it, the motions are those on rock.
    """

    parts: Sequence[Motions]
    secondaries: tuple[Measure, ...]
    by_distance: bool
    is_period_gap: bool
    soil: SiteResponse | None

    def with_only(self, secondaries: Sequence[Measure]) -> Self:
        """Return the motions with only these of their secondary measures."""
        columns = [self.secondaries.index(measure) for measure in secondaries]
        parts = []
        for part in self.parts:
            of_secondaries: dict[str, Any] = {
                name: values[:, columns] if columns else None
                for name in ("secondary_mean", "secondary_sigma", "secondary_rise")
                if (values := getattr(part, name)) is not None
            }
            parts.append(replace(part, **of_secondaries))
        return replace(self, parts=parts, secondaries=tuple(secondaries))


@dataclass(frozen=True, kw_only=True)
class KeptSite:
    """The logic tree of one site, and its motions by tectonic setting and acceleration."""

    site: Site
    realizations: Realizations
    truncation: float
    motions: Mapping[tuple[str, Measure], KeptMotions]

    @classmethod
    def from_hazard(cls, hazard: SiteHazard) -> Self:
        """Return what is kept of a hazard that the ruptures method has computed, on rock or on soil."""
        rock, responses = (hazard.rock, hazard.responses) if isinstance(hazard, SoilHazard) else (hazard, {})
        assert isinstance(rock, RuptureHazard)
        motions = {
            (setting, measure): KeptMotions(
                parts=parts,
                secondaries=tuple(rock.secondaries[setting, measure]),
                by_distance=(setting, measure) in rock.by_distance,
                is_period_gap=measure in rock.period_gaps,
                soil=responses.get(measure),
            )
            for (setting, measure), parts in rock.motions.items()
        }
        return cls(site=rock.site, realizations=rock.realizations, truncation=rock.truncation, motions=motions)

    def to_hazard(
        self, *, settings: tuple[str, ...], source_names: Sequence[str], conditional_models: Sequence[str]
    ) -> SiteHazard:
        """Return the hazard that these motions give. `SiteHazard` describes the arguments."""
        rock = RuptureHazard(
            site=self.site,
            settings=settings,
            realizations=self.realizations,
            motions={key: kept.parts for key, kept in self.motions.items()},
            truncation=self.truncation,
            source_names=source_names,
            secondaries={key: kept.secondaries for key, kept in self.motions.items()},
            by_distance={key for key, kept in self.motions.items() if kept.by_distance},
            period_gaps={measure for (_, measure), kept in self.motions.items() if kept.is_period_gap},
            conditional_models=conditional_models,
        )
        responses = {measure: kept.soil for (_, measure), kept in self.motions.items() if kept.soil}
        return SoilHazard(rock=rock, responses=responses) if responses else rock
