"""What can be read from a calc_N.hdf5 without the engine, and without unpickling anything."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError
from oq_slope.formats.contents import ASK_FOR_BINS, Bin, Contents, DisaggregatedLevel, Disaggregation, Points, Series
from oq_slope.formats.curves.curve_set import to_rates
from oq_slope.hazard.rates.occurrence import Site


def is_scenario(calculation_mode: str | None) -> bool:
    """Tell whether a job's calculation_mode is one of the engine's scenarios."""
    return str(calculation_mode).startswith("scenario")


def makes_fields(calculation_mode: str | None) -> bool:
    """Tell whether a job of this calculation_mode simulates ground-motion fields."""
    return is_scenario(calculation_mode) or str(calculation_mode).startswith(("event_based", "ebrisk"))


@contextmanager
def open_datastore(path: Path) -> Iterator[h5py.File]:
    """Open a calc_N.hdf5 for reading, and refuse a file that is not a calculation of the engine."""
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened ({error}). Is it a finished OpenQuake calculation, or a whole rates file?"
        ) from None
    with file:
        if "oqparam" not in file:
            raise InputError(
                f"{path}: this is not an OpenQuake calculation. Give a calc_N.hdf5, or a hazard_rates.hdf5."
            )
        yield file


def _unwrapped(value: Any) -> Any:
    """Return a value of the engine's JSON, which wraps an object in a table whose one key is the name of its class."""
    if isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("openquake."):
        return next(iter(value.values()))
    return value


def job_parameters(file: h5py.File) -> dict[str, Any]:
    """Return the parameters of a calculation's job, by their names in the engine."""
    try:
        return {key: _unwrapped(value) for key, value in json.loads(file["oqparam"][()]).items()}
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{file.filename}: this datastore's layout is too old. Use its CSV exports.") from None


def identity(file: h5py.File) -> dict[str, str]:
    """Return the engine's version, the date and the checksum of a calculation, under the keys that an export uses."""
    attrs = file.attrs
    return {
        "generated_by": f"OpenQuake engine {attrs.get('engine_version')}",
        "start_date": str(attrs.get("date")),
        "checksum": str(attrs.get("checksum32")),
    }


def sites_of(columns: Any, names: Any) -> list[Site]:
    """Return the sites of the engine's site collection.

    `columns` gives each of the collection's arrays by name, and `names` holds the names of the arrays that it has.
    """
    ids, lons, lats = (columns[name][:].tolist() for name in ("sids", "lon", "lat"))
    if "custom_site_id" in names:
        labels = [label.decode("utf-8") for label in columns["custom_site_id"][:]]
    else:
        labels = ["" for _ in ids]
    all_vs30 = columns["vs30"][:].tolist() if "vs30" in names else [0.0 for _ in ids]
    return [
        Site(id=site_id, lon=round(lon, 5), lat=round(lat, 5), name=label, vs30=vs30 if vs30 > 0 else None)
        for site_id, lon, lat, label, vs30 in zip(ids, lons, lats, labels, all_vs30, strict=True)
    ]


def read_datastore(path: Path, log: RunLog) -> Contents:
    """Return the disaggregation of a calculation, with its mean hazard curves, or else the reason that it has none."""
    with open_datastore(path) as file:
        log.hazard_identity |= identity(file)
        if "disagg-bins" not in file:
            reason = f"{path} holds no disaggregation. `oq-slope check` prints the job's lines for one."
            return Contents(no_disaggregation=reason)
        try:
            return _contents(path, file)
        except (KeyError, IndexError) as error:
            raise InputError(
                f"{path}: its disaggregation cannot be read on its own ({error}). Export it with the engine that "
                "made it, and give the folder of exports."
            ) from None


def _mean_series(path: Path, file: h5py.File, parameters: dict[str, Any], sites: list[Site]) -> list[Series]:
    """Return the mean hazard curves of each measure in an open datastore."""
    axes = _curve_axes(file)
    means = file["hcurves-stats"][:, axes["stat"].index("mean")]  # [site, measure, level]
    if "amplification" in parameters["inputs"]:  # such curves have other levels, and the gate says what to do
        return []
    series = []
    for index, imt in enumerate(axes["imt"]):
        levels = np.array(parameters["hazard_imtls"][imt])
        mean = Series(
            name=f"{path}, {imt}",
            points=partial(Points, sites=sites, levels=levels, values=means[:, index].astype(float)),
            imt=imt,
            unit="cm/s" if imt == "PGV" else "g",
            quantity="probability",
            years=parameters["investigation_time"],
            statistic="mean",
            origin=str(path),
            averages_probabilities=len(file["weights"]) > 1,
        )
        series.append(mean)
    return series


def _curve_axes(file: h5py.File) -> dict[str, Any]:
    """Return the labels along the axes of a datastore's hazard curves, such as the measures under "imt"."""
    return json.loads(file["hcurves-stats"].attrs["json"])


def _contents(path: Path, file: h5py.File) -> Contents:
    """Return the mean curves and the most useful of the disaggregations in an open datastore."""
    parameters = job_parameters(file)
    years = parameters["investigation_time"]
    sites = sites_of(file["sitecol"], file["sitecol"])
    imts = _curve_axes(file)["imt"]
    contents = Contents(series=_mean_series(path, file, parameters, sites), formats=["OpenQuake datastore"])

    group = "disagg-stats" if "disagg-stats" in file else "disagg-rlzs"
    outputs = [output for output in file[group] if "Mag" in output.split("_")]
    if not outputs:
        return replace(contents, no_disaggregation=f"{path}: its disaggregation has no magnitude axis. {ASK_FOR_BINS}")
    # Prefer an output with regions, then one with distances, and then the shortest name, such as "TRT_Mag_Dist".
    output = max(outputs, key=lambda name: ("TRT" in name, "Dist" in name, -len(name)))
    regions = tuple(name.decode("utf-8") for name in file["disagg-bins/TRT"][:])
    read_site = partial(
        _disaggregated_levels, path, group=group, output=output, imts=imts, years=years, regions=regions
    )
    disaggregations = [
        Disaggregation(
            name=str(path),
            site=site,
            columns=frozenset(output.lower().split("_")),
            regions=regions,
            read=partial(read_site, site_id=site.id),
            origin=str(path),
        )
        for site in sites
    ]
    return replace(contents, disaggregations=disaggregations)


def _disaggregated_levels(
    path: Path, *, group: str, output: str, imts: list[str], years: float, regions: tuple[str, ...], site_id: int
) -> list[DisaggregatedLevel]:
    """Read one site's bins at each measure and level, from the dataset `group`/`output` of probabilities in `years`.

    The output's name, such as "TRT_Mag_Dist_Eps", lists its axes. Those other than TRT, Mag and Dist are summed over.
    """
    with open_datastore(path) as file:
        # The last axis is dropped: without a mean there is just one realization.
        rates = to_rates(file[f"{group}/{output}"][site_id], years)[..., 0]  # [each axis of the output, measure, level]
        levels = file["hmap3"][site_id]  # [measure, level]
        disaggregated = file["best_rlzs"][site_id]
        is_one_of_several = len(disaggregated) == 1 and len(file["weights"]) > 1
        realization = f"rlz{disaggregated[0]}" if is_one_of_several else None
        labels: dict[str, Any] = {"TRT": regions}
        for axis in ("Mag", "Dist"):
            edges = file[f"disagg-bins/{axis}"][:]
            labels[axis] = np.round((edges[:-1] + edges[1:]) / 2, 6).tolist()
    axes = output.split("_")
    rates = rates.sum(axis=tuple(index for index, axis in enumerate(axes) if axis not in labels))
    kept_labels = {axis: labels[axis] for axis in axes if axis in labels}
    return [
        DisaggregatedLevel(
            name=str(path),
            imt=imts[measure_index],
            level=float(level),
            target_rate=None,
            bins=_by_bin(rates[..., measure_index, level_index], kept_labels),
            realization=realization,
        )
        for (measure_index, level_index), level in np.ndenumerate(levels)
    ]


def _by_bin(rates: Array, labels: dict[str, Any]) -> dict[Bin, float]:
    """Return an array's rates by bin. `labels` has the regions or the bins' centres along each axis, in their order."""
    bins = {}
    for index in np.ndindex(rates.shape):
        at = {axis: labels[axis][position] for axis, position in zip(labels, index, strict=True)}
        bins[at.get("TRT", ""), at["Mag"], at.get("Dist", -1.0)] = float(rates[index])
    return bins
