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
    return str(calculation_mode).startswith("scenario")


def makes_fields(calculation_mode: str | None) -> bool:
    return is_scenario(calculation_mode) or str(calculation_mode).startswith(("event_based", "ebrisk"))


@contextmanager
def open_datastore(path: Path) -> Iterator[h5py.File]:
    try:
        file = h5py.File(path, "r")
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error}). Is it a finished OpenQuake calculation?") from None
    with file:
        if "oqparam" not in file:
            raise InputError(f"{path}: this is not an OpenQuake calculation. Give a calc_N.hdf5.")
        yield file


def _plain(value: Any) -> Any:
    """The engine's JSON wraps an object in a table whose one key is the name of its class."""
    if isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("openquake."):
        return next(iter(value.values()))
    return value


def job_parameters(file: h5py.File) -> dict[str, Any]:
    try:
        return {key: _plain(value) for key, value in json.loads(file["oqparam"][()]).items()}
    except (ValueError, TypeError, AttributeError):
        raise InputError(f"{file.filename}: this datastore's layout is too old. Use its CSV exports.") from None


def identity(file: h5py.File) -> dict[str, str]:
    attrs = file.attrs
    return {
        "generated_by": f"OpenQuake engine {attrs.get('engine_version')}",
        "start_date": str(attrs.get("date")),
        "checksum": str(attrs.get("checksum32")),
    }


def sites_of(columns: Any, names: Any) -> list[Site]:
    """From a site collection's columns."""
    ids, lon, lat = (columns[name][:].tolist() for name in ("sids", "lon", "lat"))
    labels = (
        [label.decode() for label in columns["custom_site_id"][:]] if "custom_site_id" in names else [""] * len(ids)
    )
    return [Site(i, round(x, 5), round(y, 5), label) for i, x, y, label in zip(ids, lon, lat, labels, strict=True)]


def read_datastore(path: Path, log: RunLog) -> Contents:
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


def _contents(path: Path, file: h5py.File) -> Contents:
    parameters = job_parameters(file)
    years = parameters["investigation_time"]
    sites = sites_of(file["sitecol"], file["sitecol"])
    described = json.loads(file["hcurves-stats"].attrs["json"])
    imts = described["imt"]
    means = file["hcurves-stats"][:, described["stat"].index("mean")]
    series = [
        Series(
            f"{path}, {imt}",
            partial(Points, sites, np.array(parameters["hazard_imtls"][imt]), means[:, m].astype(float)),
            imt,
            "cm/s" if imt == "PGV" else "g",
            "probability",
            years,
            statistic="mean",
            origin=str(path),
            averages_probabilities=len(file["weights"]) > 1,
        )
        for m, imt in enumerate(imts)
        if "amplification" not in parameters["inputs"]  # such curves have other levels, and the gate says what to do
    ]
    contents = Contents(series, formats=["OpenQuake datastore"])
    group = "disagg-stats" if "disagg-stats" in file else "disagg-rlzs"
    kinds = [kind for kind in file[group] if "Mag" in kind.split("_")]
    if not kinds:
        return replace(contents, no_disaggregation=f"{path}: its disaggregation has no magnitude axis. {ASK_FOR_BINS}")
    kind = max(kinds, key=lambda name: ("TRT" in name, "Dist" in name, -len(name)))
    regions = tuple(name.decode() for name in file["disagg-bins/TRT"][:])
    read = partial(_rungs, path, f"{group}/{kind}", imts, years, regions)
    columns = frozenset(kind.lower().split("_"))
    binned = [Disaggregation(str(path), site, columns, regions, partial(read, site.id), str(path)) for site in sites]
    return replace(contents, disaggregations=binned)


def _rungs(
    path: Path, key: str, imts: list[str], years: float, regions: tuple[str, ...], site: int
) -> list[DisaggregatedLevel]:
    with open_datastore(path) as file:
        axes = key.split("/")[1].split("_")
        rates = to_rates(file[key][site], years)[..., 0]  # without a mean there is just one realization
        levels = file["hmap3"][site]
        chosen = file["best_rlzs"][site]
        lone = f"rlz{chosen[0]}" if len(chosen) == 1 < len(file["weights"]) else None
        labels: dict[str, Any] = {"TRT": regions}
        for axis in ("Mag", "Dist"):
            edges = file[f"disagg-bins/{axis}"][:]
            labels[axis] = np.round((edges[:-1] + edges[1:]) / 2, 6).tolist()
    rates = rates.sum(axis=tuple(index for index, axis in enumerate(axes) if axis not in labels))
    axes = [axis for axis in axes if axis in labels]

    def bins(matrix: Array) -> dict[Bin, float]:
        found = {}
        for index in np.ndindex(matrix.shape):
            at = {axis: labels[axis][position] for axis, position in zip(axes, index, strict=True)}
            found[at.get("TRT", ""), at["Mag"], at.get("Dist", -1.0)] = float(matrix[index])
        return found

    return [
        DisaggregatedLevel(str(path), imts[m], float(level), None, bins(rates[..., m, p]), lone)
        for (m, p), level in np.ndenumerate(levels)
    ]
