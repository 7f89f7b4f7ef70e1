"""Refusing a plan that needs more than a source of hazard gives: an acceleration, a secondary measure or distances."""

from collections.abc import Iterable

from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.models.measures import Measure


def check_accelerations(name: str, hazards: Iterable[SiteHazard], plan: Plan) -> None:
    """Refuse a site's hazard that lacks an acceleration which is required there. `name` is the source's."""
    for hazard in hazards:
        if not _missing_accelerations(hazard, plan):
            continue
        # What one site requires, another may want only for a comparison. Planning a site alone is slower, but exact.
        missing = _missing_accelerations(hazard, plan.at_sites({hazard.site.id}))
        if missing:
            setting = missing[0][0]
            measures = ", ".join(str(measure) for of_setting, measure in missing if of_setting == setting)
            raise InputError(
                f"{name}: the slopes need {measures}, which the {setting} hazard does not have. Give a hazard that "
                "has it, or choose another displacement model."
            )


def _missing_accelerations(hazard: SiteHazard, plan: Plan) -> list[tuple[str, Measure]]:
    """Return each setting and acceleration that the plan requires, that it wants at this site, and that is lacking."""
    return [
        (setting, measure)
        for (setting, measure), need in plan.needs.items()
        if need.required
        and hazard.site.id in need.sites
        and setting in hazard.settings
        and not hazard.covers(setting, measure)
    ]


def check_needs_no_secondary(config: Config, plan: Plan, lack: str = "hazard curves do not give") -> None:
    """Refuse a displacement model that takes a secondary measure. `lack` ends the clause "..., which"."""
    for term in plan.terms():
        if term.shaking.secondary:
            raise InputError(
                f"{config.name}: {term.model.name} needs Sa and {term.shaking.secondary.measure} jointly, which "
                f"{lack}. Choose a model in Sa or PGA alone, or use a disaggregation or a calculation."
            )


def check_needs_no_distance(config: Config, plan: Plan) -> None:
    """Refuse a displacement model whose mean period would have to be estimated from the earthquakes' distances."""
    for term in plan.terms():
        if term.shaking.by_distance:
            raise InputError(
                f"{config.name}: {term.model.name} needs the mean period, and this hazard has no distances to "
                "estimate it from. Give the slope a tm."
            )
