"""The fields that the engine draws from a ShakeMap: restoring their medians, and checking them against the ShakeMap.

A ShakeMap's values are medians. The engine, up to release 3.26.2, takes them for means, and so lowers every motion by
exp(-sigma^2 / 2). It also gives a site beyond the grid's edge the motion of the nearest node.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import truncnorm

from oq_slope.common.arrays import Array
from oq_slope.common.geography import nearest
from oq_slope.common.run_log import RunLog
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.fields import FieldRows
from oq_slope.errors import InputError
from oq_slope.formats.layouts.shakemap import COMPONENT_NOTE, ShakeMap, read_shakemap
from oq_slope.hazard.rates.occurrence import Site

_LAST_RELEASE_THAT_LOWERS = (3, 26, 2)
_LEAST_FIELDS, _LEAST_TRUNCATION = 10, 0.1  # with less, the fields do not show their sigma
_STANDARD_ERRORS = 6.0  # by which a site's fields may miss the ShakeMap's median
_ROUNDING = 0.01  # in the logarithm
_DIRECTLY = "Give the ShakeMap's grid.xml itself as the source, which needs no job."


def with_shakemap_medians(origin: Calculation, rows: FieldRows, sites: Sequence[Site], log: RunLog) -> FieldRows:
    """Return the fields at some sites with the ShakeMap's own medians, and refuse sites that the ShakeMap lacks."""
    release = tuple(map(int, re.findall(r"\d+", origin.identity["generated_by"])[:3]))
    shakemap = _shakemap_of(origin, log)
    if shakemap:
        _refuse_sites_beyond_the_edge(origin.name, shakemap, sites)
    elif release > _LAST_RELEASE_THAT_LOWERS:
        raise InputError(f"{origin.name}: it is not known whether this engine keeps a ShakeMap's medians. {_DIRECTLY}")
    else:
        log.warn(
            "The job's ShakeMap is not at hand as grid.xml, so the fields could not be checked against it. The engine "
            f"gives any site beyond the edge of the ShakeMap the shaking at that edge. {_DIRECTLY}"
        )
    log.note(COMPONENT_NOTE)
    if origin.job.truncation_level < _LEAST_TRUNCATION or np.bincount(rows.site).max(initial=0) < _LEAST_FIELDS:
        raise InputError(
            f"{origin.name}: the engine lowers a ShakeMap's medians, and undoing that needs {_LEAST_FIELDS} fields and "
            f"a truncation_level of {_LEAST_TRUNCATION:g} or more. {_DIRECTLY}"
        )
    raised = _raised(rows, origin.job.truncation_level)
    # What a later release does is told by which of the two agrees with the ShakeMap.
    candidates = [raised] if release <= _LAST_RELEASE_THAT_LOWERS else [rows, raised]
    chosen = min(candidates, key=lambda each: np.abs(_misfits(each, shakemap, sites).mean())) if shakemap else raised
    if shakemap and np.abs(_misfits(chosen, shakemap, sites)).max(initial=0) > _STANDARD_ERRORS:
        raise InputError(
            f"{origin.name}: the self-check failed: its fields do not have the medians of {shakemap.name}. That file "
            f"may have changed since the job ran. {_DIRECTLY}"
        )
    if chosen is raised:
        log.note("The engine lowers a ShakeMap's medians by exp(-sigma^2/2). Its fields were raised to undo that.")
    return chosen


def _shakemap_of(origin: Calculation, log: RunLog) -> ShakeMap | None:
    """Return the ShakeMap that a job names, or None unless that is XML on this computer."""
    uri = getattr(origin.job, "shakemap_uri", None) or {}
    grid, uncertainty = (Path(origin.job.base_path, uri.get(key) or "") for key in ("grid_url", "uncertainty_url"))
    if uri.get("kind") != "usgs_xml" or not grid.is_file():
        return None
    return read_shakemap(grid, log, uncertainty if uncertainty.is_file() else None)


def _refuse_sites_beyond_the_edge(name: str, shakemap: ShakeMap, sites: Sequence[Site]) -> None:
    is_covered = shakemap.covers(*np.array([(site.lon, site.lat) for site in sites]).T)
    if not is_covered.all():
        first = sites[int(is_covered.argmin())]
        raise InputError(
            f"{name}: {(~is_covered).sum():,} site(s), such as ({first.lon:g}, {first.lat:g}), lie beyond the edge of "
            f"the ShakeMap, which spans {shakemap.describe_extent()}. The engine gave them the shaking at that edge. "
            "Remove them from the exposure, or give the ShakeMap's grid.xml itself as the source."
        )


def _site_moments(site: Array, motions: Array) -> tuple[Array, Array, Array]:
    """Return the count of fields, and the mean and the variance of their logarithms, each `[site id]`."""
    count = np.bincount(site)
    logarithms = np.log(np.maximum(motions, 1e-10).astype(float))
    mean = np.bincount(site, logarithms) / np.maximum(count, 1)
    return count, mean, np.bincount(site, (logarithms - mean[site]) ** 2) / np.maximum(count - 1, 1)


def _raised(rows: FieldRows, truncation: float) -> FieldRows:
    """Return the fields times exp(sigma^2 / 2). The calculation does not keep sigma, so it is that of the fields."""
    truncated_variance = float(truncnorm.var(-truncation, truncation))
    motions = {}
    for measure, values in rows.motions.items():
        _, _, variance = _site_moments(rows.site, values)
        motions[measure] = values * np.exp(variance / truncated_variance / 2)[rows.site]
    return replace(rows, motions=motions)


def _misfits(rows: FieldRows, shakemap: ShakeMap, sites: Sequence[Site]) -> Array:
    """Return by how many standard errors the fields' medians lie above the ShakeMap's, for each site and measure."""
    shaken = set(np.unique(rows.site).tolist())
    ids, lon, lat = np.array([(site.id, site.lon, site.lat) for site in sites if site.id in shaken]).reshape(-1, 3).T
    ids = ids.astype(int)
    # A site halfway between two nodes may have got either, so it is not compared.
    node, _ = nearest(shakemap.lon, shakemap.lat, lon, lat)
    is_clear = np.ones(len(ids), bool)
    for lon_shift, lat_shift in ((1e-4, 1e-4), (-1e-4, -1e-4)):
        is_clear &= nearest(shakemap.lon, shakemap.lat, lon + lon_shift, lat + lat_shift)[0] == node
    ids, node = ids[is_clear], node[is_clear]
    misfits = [np.zeros(1)]
    for measure in rows.motions.keys() & shakemap.medians.keys():
        count, mean, _ = _site_moments(rows.site, rows.motions[measure])
        sigma = shakemap.sigmas[measure][node] if measure in shakemap.sigmas else 1.0
        difference = mean[ids] - np.log(np.maximum(shakemap.medians[measure][node], 1e-10))
        misfits.append(difference / (sigma * np.sqrt((1 + sigma**2) / count[ids]) + _ROUNDING))
    return np.concatenate(misfits)
