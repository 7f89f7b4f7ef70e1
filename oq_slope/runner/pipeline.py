"""From a source of hazard and a slope file to results: choosing the method, and running it."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan, make_plan
from oq_slope.config.regions import settings_of
from oq_slope.errors import InputError, located, suggest
from oq_slope.formats.oq_datastore import read_datastore
from oq_slope.formats.published import Published
from oq_slope.hazard.analysis import Analysed
from oq_slope.hazard.ky_table import KyTable
from oq_slope.hazard.occurrence import SiteHazard
from oq_slope.hazard.rows import join_tables
from oq_slope.hazard.study import threshold_cm
from oq_slope.models.base import SETTINGS, describe_motion, describe_ranges
from oq_slope.output.results import Computed, MapInputs, RunInfo
from oq_slope.runner.review import review_plan, review_results
from oq_slope.sources import curves, disaggregation
from oq_slope.sources.spectra import analyse_all
from oq_slope.version import __version__

if TYPE_CHECKING:
    from oq_slope.engine.calculation import Calculation

METHODS = ("ruptures", "disaggregation", "curves")


@dataclass(frozen=True)
class Prepared:
    """A checked run that has computed nothing yet."""

    method: str
    source: str
    plan: Plan
    run: Callable[[], Iterable[Analysed]]


def check_method(method: str | None) -> None:
    if method is not None and method not in METHODS:
        raise InputError(f'unknown method "{method}". {suggest(str(method), METHODS)}')


def _tabulated(method: str, source: str, plan: Plan, hazards: Sequence[SiteHazard]) -> Prepared:
    return Prepared(method, source, plan, partial(analyse_all, hazards, plan))


def prepare_listed_curves(config: Config, method: str | None, trail: Trail) -> Prepared:
    if method not in (None, "curves"):
        raise InputError(f"{config.name} lists [[curve]] files, which allow only --method curves.")
    return _tabulated(
        "curves",
        "the listed curves",
        *curves.prepare(config.name, curves.listed_curves(config, trail), config, trail),
    )


def prepare_published(published: Published, config: Config, method: str | None, trail: Trail) -> Prepared:
    name = published.name
    if method == "ruptures":
        raise InputError(f"{name}: exports hold no ruptures. Give the calculation, or leave out --method.")
    if published.disaggregations and method != "curves":
        return _tabulated("disaggregation", name, *disaggregation.prepare(published, config, trail))
    reason = published.no_disaggregation or f"{name} holds no disaggregation."
    if (
        method == "disaggregation"
        or not published.curves
        or (published.no_disaggregation and not config.keys.magnitudes and not method)
    ):
        raise InputError(reason)
    if published.no_disaggregation and not method:
        trail.warn(f"Only the hazard curves are used: {reason}")
    setting = disaggregation.only_setting(config, f"{name}: a hazard curve is the total of all sources", trail)
    sets = {setting: {measure: [curve_set] for measure, curve_set in published.curves.items()}}
    return _tabulated("curves", name, *curves.prepare(name, sets, config, trail))


def prepare_calculation(calculation: "Calculation", config: Config, method: str | None, trail: Trail) -> Prepared:
    from oq_slope.engine import compat, features
    from oq_slope.engine.amplification import job_amplification
    from oq_slope.engine.depths import seismicity
    from oq_slope.engine.group_rates import setting_curves
    from oq_slope.engine.integration import integrate_ruptures
    from oq_slope.engine.site_model import site_ky

    check_method(method)
    name, dstore = calculation.name, calculation.dstore
    trail.source |= calculation.identity
    if method == "disaggregation":
        return prepare_published(read_datastore(Path(name), trail), config, method, trail)
    compat.check_version(trail)
    features.check_job(calculation.job, name, trail)
    calculation.check_finished()
    with located(name):
        branch_sets = getattr(calculation.full_lt.source_model_lt, "branchsets", [])
        features.check_sources((group.sources for group in calculation.groups), branch_sets, trail)
    settings = settings_of(
        (group.region for group in calculation.groups),
        config,
        trail,
        partial(seismicity, [group.sources for group in calculation.groups]),
    )
    ky = site_ky(dstore["site_model"][:] if "site_model" in dstore else None, calculation.sitecol.array, trail)
    if method == "curves":
        with located(name):
            soil = job_amplification(calculation.job, calculation.sitecol.array, trail)
        soil = None if soil and soil.is_kernel else soil  # the kernel method stores rates on soil
        by_setting = setting_curves(calculation, settings, soil, trail)
        sets = {setting: {measure: [one] for measure, one in found.items()} for setting, found in by_setting.items()}
        plan, rock = curves.prepare(name, sets, config, trail, ky)
        hazards = [soil.on_soil(one, {measure for _, measure in one.curves}) if soil else one for one in rock]
        return _tabulated(method, name, plan, hazards)
    present = [setting for setting in SETTINGS if setting in settings.values()]
    plan = make_plan(config, calculation.sites, present, trail, has_tree=True, site_ky=ky)
    return Prepared("ruptures", name, plan, integrate_ruptures(calculation, settings, plan, trail))


def map_inputs(config: Config, plan: Plan) -> MapInputs | None:
    """What the maps are drawn from. The rasters are opened, so that a flaw shows before the integration."""
    entry, request = config.keys.map, plan.study.map
    if entry is None or request is None:
        return None
    terms = plan.study.terms(request.slope, plan.settings)
    ranges = [term.model.ranges.get("ky", (None, None)) for term in terms]
    inputs = MapInputs(
        config.map_layers(),
        list(request.displacements),
        threshold_cm(terms),
        [max(low or 0.0 for low, _ in ranges), min(high or 1e9 for _, high in ranges)],
        entry.reach_km,
    )
    _check_terrain(config, inputs, *np.array([(site.lon, site.lat) for site in plan.sites]).T)
    return inputs


def _check_terrain(config: Config, inputs: MapInputs, lon: Array, lat: Array) -> None:
    if not all(map(find_spec, ("rasterio", "pyproj"))):
        raise InputError(f'{config.name}: a [map] needs rasterio and pyproj. Run: pip install "oq-slope[maps]"')
    from oq_slope.maps.render import check_terrain

    with located(f"{config.name}: map"):
        check_terrain(inputs, lon, lat)


def run_info(prepared: Prepared, config: Config, trail: Trail) -> RunInfo:
    study = prepared.plan.study
    models: list[dict[str, Any]] = [
        {
            "setting": setting,
            "name": model.name,
            "weight": weight,
            "motion": describe_motion(model),
            "ranges": describe_ranges(model),
            "reference": model.reference,
            "remark": model.remark,
        }
        for setting in prepared.plan.settings
        for model, weight in study.models[setting]
    ]
    fingerprint, periods = _fingerprint(config, trail), list(study.return_periods)
    return RunInfo(
        __version__, prepared.method, prepared.source, config.name, config.text, fingerprint, periods, models
    )


def _fingerprint(config: Config, trail: Trail) -> str:
    """Of everything that the integration depends on, which leaves out the terrain."""
    entry = config.keys.map
    models = [model for choices in config.models.values() for model, _ in choices]
    parts = [
        __version__,
        trail.source,
        config.keys.model_copy(update={"map": None}),
        entry and (entry.ts, entry.amplification, entry.tm, entry.displacements_cm),
        config.slopes,
        config.correlations,
        # A function's repr holds its address, so its name stands for it.
        [(model, getattr(model.equation, "__qualname__", model.equation)) for model in models],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def with_new_terrain(earlier: Iterable[Computed], config: Config, trail: Trail) -> Computed | None:
    """Earlier results of the calculation in `record`, if they differ from this run in nothing but the terrain."""
    if config.keys.map is None:
        return None
    for same in earlier:
        if same.info.fingerprint == _fingerprint(config, trail) and same.map_inputs and same.ky_table:
            inputs = replace(same.map_inputs, layers=config.map_layers(), reach_km=config.keys.map.reach_km)
            _check_terrain(config, inputs, same.ky_table.lon, same.ky_table.lat)
            same.trail.note("The stored table of hazard against ky was reused: nothing was integrated again.")
            return replace(
                same,
                info=replace(same.info, config_name=config.name, config_text=config.text),
                trail=replace(same.trail, checksums=trail.checksums),
                map_inputs=inputs,
            )
    return None


def compute(prepared: Prepared, config: Config, trail: Trail) -> Computed:
    plan = prepared.plan
    inputs, info = map_inputs(config, plan), run_info(prepared, config, trail)
    review_plan(plan, trail)
    parts = list(prepared.run())
    tables = join_tables([part.tables for part in parts])
    ky_table = KyTable.join([part.ky_table for part in parts if part.ky_table]) if inputs else None
    review_results(tables, plan, trail)
    return Computed(tables, info, trail, ky_table, inputs)
