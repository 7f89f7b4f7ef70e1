"""Choosing the source of hazard for what was given."""

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.errors import InputError, suggest
from oq_slope.sources import planned_job
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import HazardInput, JobFile
from oq_slope.sources.methods import curves, disaggregation, fields, group_rates, ruptures

# From the most exact to the least: without --method, the first that serves is taken.
SOURCES: tuple[type[HazardSource], ...] = (
    ruptures.RuptureSource,
    fields.FieldSource,
    disaggregation.DisaggregationSource,
    group_rates.GroupRateSource,
    curves.CurveSource,
)
METHODS = tuple(dict.fromkeys(source.method for source in SOURCES))


def check_method(method: str | None) -> None:
    if method is not None and method not in METHODS:
        raise InputError(f'unknown method "{method}". {suggest(str(method), METHODS)}')


def open_source(given: HazardInput, config: Config, method: str | None, log: RunLog) -> HazardSource:
    check_method(method)
    if isinstance(given, JobFile):
        return planned_job.PlannedJob(given, config, log, str(method))
    for source in SOURCES:
        if method in (None, source.method) and source.serves(given):
            opened = source(given, config, log)
            if config.keys.conditional and source.method not in ("ruptures", "disaggregation"):
                log.warn(f"{config.name}: [conditional] is used only by the ruptures and disaggregation methods.")
            if method is None:
                opened.justify_default()
            return opened
    raise InputError(given.lacks(method))
