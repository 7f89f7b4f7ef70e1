"""The caveats that stand beside a result. Each is given only where it matters to that result.

A caveat says which way the number errs. The warning on the same subject says what to do about it.
"""

from collections.abc import Collection, Iterator, Mapping

from oq_slope.common.formatting import some_of
from oq_slope.hazard.results.status import MATTERING_SHARE
from oq_slope.models.bray import ONE_SOURCE, TOO_LOW_ABOVE_PGV_RANGE
from oq_slope.models.conditional import CONDITIONALS
from oq_slope.models.measures import PGV
from oq_slope.models.pulses import NEAR_FAULT_KM
from oq_slope.output.cases import Case, rows_at
from oq_slope.output.results import RunResults

_MOST_MEASURES = 2


def slope_caveats(case: Case, results: RunResults) -> list[str]:
    """Return the caveats of a slope's design displacement at the longest return period at which it slides."""
    bins = case.tables["slope_deagg"]
    if bins.empty:
        return []
    years = bins.return_period.max()
    hazard = f"the {years:,.10g}-year hazard"
    shares = rows_at(bins, years).groupby("setting").fraction.sum().to_dict()
    motions = rows_at(case.tables["slope_design_motions"], years)
    measures = set(motions.imt[motions.fraction > MATTERING_SHARE / 2]) if len(motions) else _shared_measures(results)
    return [
        *_pulses(case, hazard),
        *_above_pgv_range(case, hazard),
        *_one_publication(results, shares, hazard),
        *_estimated_pgv(results),
        *_interpolated(results, measures),
    ]


def scenario_caveats(case: Case, results: RunResults) -> list[str]:
    """Return the caveats of a slope's displacement in a scenario."""
    caveats = []
    if (case.tables["slope_near_fault"].fraction > MATTERING_SHARE).any():
        caveats.append(
            f"The rupture lies within {NEAR_FAULT_KM:g}\xa0km, and the model leaves out its velocity pulses, so the "
            "displacement may be too low."
        )
    settings = {model["setting"] for model in results.info.models}
    return [*caveats, *general_caveats(results, settings, _shared_measures(results))]


def general_caveats(results: RunResults, settings: Collection[str], measures: Collection[str]) -> list[str]:
    """Return the caveats of a result without a deaggregation, which rests on these settings and accelerations."""
    caveats = []
    names = [model["name"] for model in results.info.models if model["setting"] in settings and _has_one_source(model)]
    if names:
        caveats.append(
            f"The coefficients of {' and '.join(names)} rest on one publication, so the displacement can err "
            "either way."
        )
    return [*caveats, *_estimated_pgv(results), *_interpolated(results, measures)]


def in_one_line(case: Case, caveats: list[str]) -> list[str]:
    """Return a case's caveats as one line for the terminal, or no line if it has none."""
    return [f'Caveats for "{case.label}": {" ".join(caveats)}'] if caveats else []


def _shared_measures(results: RunResults) -> Collection[str]:
    """Return the run's interpolated accelerations if all its slopes have one period, and otherwise none."""
    return results.log.interpolations.keys() if results.tables["slope_properties"].ts.nunique() == 1 else ()


def _has_one_source(model: Mapping[str, object]) -> bool:
    return model["remark"] == ONE_SOURCE


def _pulses(case: Case, hazard: str) -> Iterator[str]:
    near = rows_at(case.tables["slope_near_fault"], case.tables["slope_deagg"].return_period.max())
    if len(near) and (share := near.fraction.iloc[0]) > MATTERING_SHARE:
        yield (
            f"Crustal earthquakes within {NEAR_FAULT_KM:g}\xa0km give {share:.0%} of {hazard}. The model leaves out "
            "their velocity pulses, so the displacement may be too low."
        )


def _above_pgv_range(case: Case, hazard: str) -> Iterator[str]:
    validity = rows_at(case.tables["slope_validity"], case.tables["slope_deagg"].return_period.max())
    is_too_low = [row.model in TOO_LOW_ABOVE_PGV_RANGE and row.limit.startswith("pgv") for row in validity.itertuples()]
    beyond = validity[is_too_low]
    if len(beyond) and (share := beyond.fraction_outside.sum()) > MATTERING_SHARE:
        yield (
            f"Motions above the PGV range of {' and '.join(beyond.model.unique())} give {share:.0%} of {hazard}. "
            "The displacement is too low there."
        )


def _one_publication(results: RunResults, shares: Mapping[str, float], hazard: str) -> Iterator[str]:
    """Yield the caveat of the models whose coefficients have one source. `shares` has each setting's share."""
    models = [model for model in results.info.models if _has_one_source(model) and shares.get(model["setting"])]
    share = sum(shares[model["setting"]] * model["weight"] for model in models)
    if share > MATTERING_SHARE:
        names = " and ".join(dict.fromkeys(model["name"] for model in models))
        yield (
            f"About {share:.0%} of {hazard} is computed with {names}, whose coefficients rest on one publication, so "
            "the displacement can err either way."
        )


def _estimated_pgv(results: RunResults) -> Iterator[str]:
    names = [model["name"] for model in results.info.other_models]
    estimating = [name for name in names if name in CONDITIONALS and CONDITIONALS[name].measure == PGV]
    if estimating and any("PGV" in model["motion"] for model in results.info.models):
        yield f"PGV is estimated from the accelerations by {' and '.join(estimating)}, and can err either way."


def _interpolated(results: RunResults, measures: Collection[str]) -> Iterator[str]:
    interpolations = results.log.interpolations
    parts = [
        f"{imt} is interpolated between {interpolations[imt]}" for imt in sorted(measures) if imt in interpolations
    ]
    if parts:
        yield (
            f"{some_of(parts, _MOST_MEASURES)}. Interpolation cuts under a curved spectrum, so the displacement tends "
            "to be too low."
        )
