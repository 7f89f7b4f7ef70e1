"""What a run's map is drawn from, and drawing it on new terrain without integrating the hazard again."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.errors import InputError, located
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.results.kinds import SCENARIO
from oq_slope.hazard.study import threshold_cm
from oq_slope.maps.inputs import MapInputs, terrain_keys
from oq_slope.maps.places import problem_with_sites, sites_of_table
from oq_slope.output.results import RunResults
from oq_slope.version import __version__


def map_inputs(config: Config, plan: Plan, *, is_shakemap: bool = False) -> MapInputs | None:
    """Return what the map is drawn from, if there is one. The rasters are opened, so that a flaw shows early."""
    request = plan.study.map
    if request is None:
        return None
    terms = plan.study.terms(request.response, plan.settings)
    ky_ranges = [term.model.ranges.get("ky", (None, None)) for term in terms]
    inputs = MapInputs(
        displacements=list(request.displacements),
        # A scenario's median is given as it is, however small.
        threshold_cm=0.0 if plan.study.slope_kind == SCENARIO else threshold_cm(terms),
        ky_range=[max(low or 0.0 for low, _ in ky_ranges), min(high or 1e9 for _, high in ky_ranges)],
        is_shakemap=is_shakemap,
        **terrain_keys(config),
    )
    if problem := problem_with_sites(plan.sites, has_vs30=config.has_map_vs30):
        raise InputError(f"{config.name}: map: {problem}")
    lon, lat = np.array([(site.lon, site.lat) for site in plan.sites]).T
    _check_terrain(config, inputs, lon, lat)
    return inputs


def check_terrain_alone(config: Config) -> None:
    """Raise InputError if the map's terrain has a flaw that shows without any hazard."""
    _check_terrain(config, _terrain_alone(config), lon=np.array([]), lat=np.array([]))


def terrain_points(config: Config) -> tuple[Array, Array]:
    """Return the longitudes and latitudes of some points that span the map's terrain."""
    check_terrain_alone(config)
    from oq_slope.maps.ground.terrain import open_terrain

    with open_terrain(_terrain_alone(config), RunLog()) as terrain:
        lon, lat = terrain.grid.degrees(*(np.linspace(0, size, 20) for size in terrain.grid.shape))
    is_placed = np.isfinite(lon + lat)
    return lon[is_placed], lat[is_placed]


def _terrain_alone(config: Config) -> MapInputs:
    return MapInputs(displacements=[], threshold_cm=0.0, ky_range=[0.0, np.inf], **terrain_keys(config))


def _check_terrain(config: Config, inputs: MapInputs, lon: Array, lat: Array) -> None:
    """Raise InputError if a library for the map is missing, or if the terrain has a flaw or misses any given sites."""
    libraries = ["rasterio", "pyproj"]
    if inputs.geology:
        libraries += ["pyogrio", "shapely"]
    if config.has_soil_branches:
        libraries.append("numba")
    if missing := [name for name in libraries if not find_spec(name)]:
        raise InputError(f'{config.name}: this [map] needs {", ".join(missing)}. Run: pip install "oq-slope[maps]"')
    from oq_slope.maps.render import check_terrain

    with located(f"{config.name}: map"):
        check_terrain(inputs, lon, lat)


def fingerprint(config: Config, hazard_identity: Mapping[str, str]) -> str:
    """Return a hash of everything that the integration depends on, which leaves out the terrain and the title block."""
    entry = config.keys.map
    models = [model for choices in config.models.values() for model, _ in choices]
    parts = [
        __version__,
        hazard_identity,
        config.keys.model_copy(update={"map": None, "report": None}),
        (entry.ts, entry.amplification, entry.tm, entry.h_ratio, entry.displacements_cm) if entry else None,
        config.slopes,
        [group.rows for group in config.earthquakes],
        config.correlations,
        # A function's repr holds its address, so its name stands for it.
        [(model, getattr(model.equation, "__qualname__", model.equation)) for model in models],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def with_new_terrain(earlier: Iterable[RunResults], config: Config, log: RunLog) -> RunResults | None:
    """Return earlier results with this run's terrain, if any of them differ from this run in nothing else."""
    if config.keys.map is None:
        return None
    wanted = fingerprint(config, log.hazard_identity)
    for results in earlier:
        table, stored_inputs = results.ky_table, results.map_inputs
        if results.info.fingerprint != wanted or not table or not stored_inputs or not _serves(table, config):
            continue
        inputs = replace(stored_inputs, **terrain_keys(config))
        _check_terrain(config, inputs, table.lon, table.lat)
        results.log.note("The stored table of hazard against ky was reused: nothing was integrated again.")
        info = replace(
            results.info, config_name=config.name, config_text=config.text, title_block=config.keys.report.model_dump()
        )
        return replace(results, info=info, log=replace(results.log, checksums=log.checksums), map_inputs=inputs)
    return None


def _serves(table: KyTable, config: Config) -> bool:
    """Return whether a stored table has the optional parts that this slope file's map needs."""
    assert config.keys.map
    lacks_curves = config.has_soil_branches and table.curves is None
    lacks_failure = config.keys.map.failure and table.failure is None
    has_unclear_sites = problem_with_sites(sites_of_table(table), has_vs30=config.has_map_vs30)
    return not (lacks_curves or lacks_failure or has_unclear_sites)
