"""From a source of hazard and a slope file to results. It knows no kind of source and no file format."""

import hashlib
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.progress import stage
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan, make_plan
from oq_slope.errors import InputError, located
from oq_slope.hazard.analysis.batch import BatchResults, analyse
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.results.tables import Tables, join_tables
from oq_slope.hazard.study import threshold_cm
from oq_slope.hazard.sums.system import system_table
from oq_slope.maps.inputs import MapInputs, terrain_keys
from oq_slope.output.results import RunInfo, RunResults
from oq_slope.runner import appendix
from oq_slope.runner.review import mark_period_gaps, review_near_fault, review_plan, review_results
from oq_slope.sources.base import HazardSource
from oq_slope.version import __version__

_SITES_PER_TASK, _SLOPES_PER_TASK = 40, 10
_CROWDED = 60  # slopes at one site, from which they are worth spreading over the cores


@dataclass(frozen=True)
class CheckedRun:
    """A checked run that has computed nothing yet."""

    source: HazardSource
    plan: Plan
    hazards: Iterable[Sequence[SiteHazard]]


def prepare(source: HazardSource) -> CheckedRun:
    if source.config.keys.building and source.method != "ruptures":
        raise InputError(
            f"{source.config.name}: a [[building]] needs the ruptures method, so a classical job and the engine."
        )
    known: dict[str, Any] = {"has_tree": source.has_tree, "scenario": source.scenario, "site_ky": source.site_ky}
    plan = make_plan(source.config, source.sites(), source.settings, source.log, **known)
    if source.gate:
        source.gate.admit(plan)
    return CheckedRun(source, plan, source.hazards(plan))


def _tasks(hazards: Sequence[SiteHazard], plan: Plan, split_sites: bool) -> Iterator[tuple[Any, ...]]:
    """Arguments for `analyse`: several sites with all their slopes, or one site with some of its many."""
    size = _SLOPES_PER_TASK
    for crowded, run in itertools.groupby(hazards, lambda one: split_sites and _is_crowded(plan, one.site.id)):
        sites = list(run)
        for start in range(0, len(sites), 1 if crowded else _SITES_PER_TASK):
            if not crowded:
                batch = sites[start : start + _SITES_PER_TASK]
                yield batch, {one.site.id: plan.slopes.get(one.site.id, ()) for one in batch}, plan.study
                continue
            hazard, slopes = sites[start], plan.slopes[sites[start].site.id]
            for part in (slopes[first : first + size] for first in range(0, len(slopes), size)):
                measures = {term.shaking.primary for slope in part for term in plan.study.terms(slope, plan.settings)}
                yield [hazard.only(measures)], {hazard.site.id: part}, plan.study


def _is_crowded(plan: Plan, site: int) -> bool:
    return len(plan.slopes.get(site, ())) >= _CROWDED and not plan.study.map and site not in plan.study.buildings


def _analysed(prepared: CheckedRun, own_process: bool) -> Iterator[BatchResults]:
    plan, source = prepared.plan, prepared.source
    # Workers run the caller's script again, and a script that works at a few sites need not have guarded against that.
    split_sites = own_process and any(_is_crowded(plan, site.id) for site in plan.sites)
    if split_sites:
        source.warm_up()
    done, total = 0, sum(len(plan.slopes.get(site.id, ())) or 1 for site in plan.sites)
    with stage(f"Computing with the {source.method} method") as computing:
        for hazards in prepared.hazards:
            tasks = list(_tasks(hazards, plan, split_sites))
            for part, (_, slopes, _) in zip(source.spread(analyse, tasks), tasks, strict=True):
                done += sum(len(own) or 1 for own in slopes.values())
                computing.reach(done / total)
                yield part
            if not plan.study.scenario and (system := system_table(hazards, plan.slopes, plan.study)) is not None:
                yield BatchResults({"system": system}, None, None, None, set(), [])


def map_inputs(config: Config, plan: Plan) -> MapInputs | None:
    """What the maps are drawn from. The rasters are opened, so that a flaw shows before the integration."""
    if (request := plan.study.map) is None:
        return None
    terms = plan.study.terms(request.slope, plan.settings)
    ranges = [term.model.ranges.get("ky", (None, None)) for term in terms]
    inputs = MapInputs(
        displacements=list(request.displacements),
        threshold_cm=0.0 if plan.study.scenario else threshold_cm(terms),
        ky_range=[max(low or 0.0 for low, _ in ranges), min(high or 1e9 for _, high in ranges)],
        **terrain_keys(config),
    )
    _check_terrain(config, inputs, *np.array([(site.lon, site.lat) for site in plan.sites]).T)
    return inputs


def _check_terrain(config: Config, inputs: MapInputs, lon: Array, lat: Array) -> None:
    needed = ["rasterio", "pyproj", *["fiona", "shapely"] * bool(inputs.geology), *["numba"] * config.has_soil_branches]
    if missing := [name for name in needed if not find_spec(name)]:
        raise InputError(f'{config.name}: this [map] needs {", ".join(missing)}. Run: pip install "oq-slope[maps]"')
    from oq_slope.maps.render import check_terrain

    with located(f"{config.name}: map"):
        check_terrain(inputs, lon, lat)


def _as_configured(config: Config) -> dict[str, Any]:
    """The fields of RunInfo that may change without anything being computed again."""
    return {"config_name": config.name, "config_text": config.text, "title_block": config.keys.report.model_dump()}


def _run_info(
    prepared: CheckedRun, config: Config, log: RunLog, parts: Sequence[BatchResults], tables: Tables
) -> RunInfo:
    plan, cell = prepared.plan, next((part.worked for part in parts if part.worked), None)
    worked = [cell and appendix.worked_slope(cell), appendix.worked_building(tables["settlement_summary"], plan)]
    return RunInfo(
        version=__version__,
        method=prepared.source.method,
        source=prepared.source.name,
        fingerprint=_fingerprint(config, log),
        return_periods=list(plan.study.return_periods),
        scenario=plan.study.scenario,
        models=appendix.displacement_models(plan),
        other_models=list(appendix.other_models(plan, [name for part in parts for name in part.conditional_models])),
        slopes=appendix.slope_rows(plan),
        worked=[one for one in worked if one],
        **_as_configured(config),
    )


def _fingerprint(config: Config, log: RunLog) -> str:
    """Of everything that the integration depends on, which leaves out the terrain and the title block."""
    entry = config.keys.map
    models = [model for choices in config.models.values() for model, _ in choices]
    parts = [
        __version__,
        log.hazard_identity,
        config.keys.model_copy(update={"map": None, "report": None}),
        entry and (entry.ts, entry.amplification, entry.tm, entry.h_ratio, entry.displacements_cm),
        config.slopes,
        config.correlations,
        # A function's repr holds its address, so its name stands for it.
        [(model, getattr(model.equation, "__qualname__", model.equation)) for model in models],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def with_new_terrain(earlier: Iterable[RunResults], config: Config, log: RunLog) -> RunResults | None:
    """Earlier results of the calculation in `log`, if they differ from this run in nothing but the terrain."""
    if config.keys.map is None:
        return None
    for same in earlier:
        if same.info.fingerprint == _fingerprint(config, log) and same.map_inputs and same.ky_table:
            if (config.has_soil_branches and same.ky_table.curves is None) or (
                config.keys.map.failure and same.ky_table.failure is None
            ):
                continue
            inputs = replace(same.map_inputs, **terrain_keys(config))
            _check_terrain(config, inputs, same.ky_table.lon, same.ky_table.lat)
            same.log.note("The stored table of hazard against ky was reused: nothing was integrated again.")
            return replace(
                same,
                info=replace(same.info, **_as_configured(config)),
                log=replace(same.log, checksums=log.checksums),
                map_inputs=inputs,
            )
    return None


def compute(prepared: CheckedRun, config: Config, log: RunLog, own_process: bool = False) -> RunResults:
    """`own_process` says that the program is ours or the engine's, and not a user's script."""
    plan = prepared.plan
    inputs = map_inputs(config, plan)
    review_plan(plan, prepared.source.correlates, log)
    parts = list(_analysed(prepared, own_process))
    tables = join_tables([part.tables for part in parts])
    ky_table = KyTable.join([part.ky_table for part in parts if part.ky_table]) if inputs else None
    mark_period_gaps(tables, ky_table, plan, {gap for part in parts for gap in part.period_gaps})
    review_results(tables, plan, log)
    review_near_fault([part.near_fault for part in parts if part.near_fault], plan, log)
    return RunResults(tables, _run_info(prepared, config, log, parts, tables), log, ky_table, inputs)
