"""The sources of hazard, and choosing the source for what the user gave."""

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.errors import InputError, suggest
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import HazardInput
from oq_slope.sources.methods import curves, disaggregation, fields, group_rates, kept_rates, ruptures, shakemap
from oq_slope.sources.planned_job import PlannedJob

# From the most exact to the least: without --method, the first that serves is taken. A source that
# `is_last_resort` is asked after the others.
SOURCES: tuple[type[HazardSource], ...] = (
    ruptures.RuptureSource,
    kept_rates.KeptRateSource,
    fields.FieldSource,
    shakemap.ShakeMapSource,
    disaggregation.DisaggregationSource,
    group_rates.GroupRateSource,
    curves.CurveSource,
)


def method_names() -> tuple[str, ...]:
    """Return the names that --method takes, from the most exact method to the least."""
    return tuple(dict.fromkeys(source.method for source in SOURCES))


def check_method(method: str | None) -> None:
    """Refuse the name of a method that no source implements. None leaves the choice open."""
    if method is not None and method not in method_names():
        raise InputError(f'unknown method "{method}". {suggest(str(method), method_names())}')


def may_reuse_map_table(method: str | None) -> bool:
    """Return whether a run by this method may draw its map from an earlier run's table of hazard against ky."""
    return any(source.reuses_map_table for source in _sources_of(method))


def open_source(
    hazard_input: HazardInput, config: Config, method: str | None, log: RunLog, *, warm_up: bool = False
) -> HazardSource:
    """Return the source of hazard that serves the input by a method, or by the most exact if `method` is None.

    `warm_up` says that the run will have enough work for the source's workers.
    """
    check_method(method)
    if PlannedJob.serves(hazard_input):
        return PlannedJob(hazard_input, config, log, future_source=_sources_of(method)[0])
    source_class = _first_that_serves(hazard_input, method)
    if warm_up:
        source_class.warm_up(hazard_input)
    source = source_class(hazard_input, config, log)
    if config.keys.conditional and not source.uses_conditional_models:
        users = ", ".join(dict.fromkeys(other.method for other in SOURCES if other.uses_conditional_models))
        log.warn(f"{config.name}: [conditional] is not used by the {source.method} method, but only by: {users}.")
    if config.earthquakes and not source.uses_earthquake_table:
        log.warn(
            f"{config.name}: the table of earthquakes is not used, since the {source.method} method does not start "
            "from hazard curves. Remove the table, or run with --method curves."
        )
    if method is None:
        source.justify_default()
    return source


def _sources_of(method: str | None) -> list[type[HazardSource]]:
    """Return the sources that implement a method, or all the sources if `method` is None."""
    return [source for source in SOURCES if method in (None, source.method)]


def _first_that_serves(hazard_input: HazardInput, method: str | None) -> type[HazardSource]:
    """Return the first source of a method that serves the input, or raise InputError to say why none does."""
    reading_errors = []
    for source in sorted(_sources_of(method), key=lambda source: source.is_last_resort):
        try:
            if source.serves(hazard_input):
                return source
        except InputError as error:  # a file that this source cannot read may be of a later source's kind
            reading_errors.append(error)
    if reading_errors:
        raise reading_errors[0]
    raise InputError(hazard_input.why_unserved(method))
