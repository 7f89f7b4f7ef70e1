"""Working out what a SOURCE is, which slope file goes with it, and running or checking the two."""

import logging
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from oq_slope import pipeline
from oq_slope.computed import Computed
from oq_slope.config.load import Config, ConfigSource, load_config
from oq_slope.errors import InputError
from oq_slope.findings import review_plan
from oq_slope.output import store
from oq_slope.pipeline import Prepared
from oq_slope.readers.datastore import identity, job_parameters, open_datastore, read_datastore
from oq_slope.readers.exports import read_exports
from oq_slope.record import Record

log = logging.getLogger("oq_slope")

Source = str | int | os.PathLike[str] | None
_INSTALL = 'Run: pip install "oq-slope[engine]"'


def engine_installed() -> bool:
    """Our own hook makes `openquake` importable, so look for a part of the engine itself."""
    return find_spec("openquake") is not None and find_spec("openquake.hazardlib") is not None


def _locate(source: Source) -> Path | None:
    if source is None:
        return None
    path = Path(str(source))
    if re.fullmatch(r"-?\d+", str(source)) and (isinstance(source, int) or not path.exists()):
        if engine_installed():
            from oq_slope.engine.calculation import calculation_path

            path = calculation_path(int(str(source)))
        else:
            path = Path(os.environ.get("OQ_DATADIR", Path.home() / "oqdata"), f"calc_{source}.hdf5")
    if not path.exists():
        raise InputError(f"{path}: there is no such file, folder or calculation.")
    if not path.is_dir() and path.suffix.lower() not in (".ini", ".hdf5", ".zip"):
        fix = "Give a slope file with -c." if path.suffix.lower() == ".toml" else "For an export, give its folder."
        raise InputError(f"{path}: a source is a job.ini, a calc_N.hdf5, or a folder or zip of exports. {fix}")
    return path


def _is(path: Path | None, suffix: str) -> bool:
    return path is not None and path.is_file() and path.suffix.lower() == suffix


def _find_config(
    given: ConfigSource | None,
    path: Path | None,
    record: Record,
    own: ConfigSource | None = None,
    base: Path = Path(),
) -> Config:
    """`own` is the config that the job names, relative to `base`."""
    if given is not None:
        return load_config(given, record)
    if isinstance(own, Mapping) or (own and (base / own).exists()):
        return load_config(own, record, base)
    folders = [] if path is None else [path, path.parent] if path.is_dir() else [path.parent]
    found = next((folder / "slope.toml" for folder in [*folders, Path()] if (folder / "slope.toml").is_file()), None)
    if own and (found is None or _is(path, ".ini")):
        raise InputError(f"{base / own}: the job names this slope file, but it is not there. Give one with -c.")
    if found is None:
        raise InputError("there is no slope.toml beside the source or in this folder. Give a slope file with -c.")
    if own:
        record.warn(f"The job's slope file {base / own} is gone, so {found} is used.")
    return load_config(found, record)


@contextmanager
def _prepared(
    path: Path | None, given: ConfigSource | None, method: str | None, record: Record
) -> Iterator[tuple[Config, Prepared | None]]:
    """For any source but a job.ini. Without a source or curves, there is only the slope file."""
    if path is None:
        config = _find_config(given, path, record)
        yield config, pipeline.prepare_listed_curves(config, method, record) if config.keys.curve else None
        return
    if not _is(path, ".hdf5"):
        config = _without_curves(_find_config(given, path, record))
        yield config, pipeline.prepare_published(read_exports(path, record), config, method, record)
        return
    with open_datastore(path) as file:
        parameters, made_by = job_parameters(file), identity(file)["generated_by"]
        has_disaggregation = "disagg-bins" in file
    own = (
        (parameters.get("postproc_args") or {}).get("config")
        if parameters.get("postproc_func") == "slope.main"
        else None
    )
    config = _without_curves(_find_config(given, path, record, own, Path(parameters.get("base_path", ""))))
    if method == "disaggregation" or (method is None and has_disaggregation and not engine_installed()):
        yield (
            config,
            pipeline.prepare_published(read_datastore(path, record), config, "disaggregation", record),
        )
    elif not engine_installed():
        raise InputError(f"{path}: the {method or 'ruptures'} method needs the OpenQuake engine. {_INSTALL}")
    else:
        from oq_slope.engine.calculation import open_calculation

        with open_calculation(path, made_by) as calculation:
            yield config, pipeline.prepare_calculation(calculation, config, method, record)


def _without_curves(config: Config) -> Config:
    if config.keys.curve:
        raise InputError(f"{config.name} lists [[curve]] files, and a source is given too. Leave out one or the other.")
    return config


def _prepared_job(
    path: Path, given: ConfigSource | None, method: str | None, record: Record
) -> tuple[Config, Prepared, Callable[[], Path]]:
    """Also returns a function that runs the engine and gives its datastore."""
    if not engine_installed():
        raise InputError(f"{path}: running a job needs the OpenQuake engine. {_INSTALL}")
    from oq_slope.engine.job import Job

    job = Job(path)
    config = _without_curves(_find_config(given, path, record, job.own_config, path.parent))
    method = method or job.own_method or "ruptures"
    pipeline.check_method(method)
    plan = job.plan(config, method, record)
    return config, Prepared(method, str(path), plan, list), partial(job.run, config.portable(), method)


def check(
    source: Source, given: ConfigSource | None, method: str | None, record: Record
) -> tuple[Config, Prepared | None]:
    """Everything that `run` does before it computes."""
    path = _locate(source)
    pipeline.check_method(method)
    prepared: Prepared | None
    if path and _is(path, ".ini"):
        config, prepared, _ = _prepared_job(path, given, method, record)
    else:
        with _prepared(path, given, method, record) as (config, prepared):
            pass
    if prepared:
        pipeline.map_inputs(config, prepared.plan)
        review_plan(prepared.plan, record)
    return config, prepared


def run(source: Source, given: ConfigSource | None, method: str | None, earlier_folder: Path | None = None) -> Computed:
    """`earlier_folder` may hold an earlier run's table of hazard against ky."""
    path, record = _locate(source), Record()
    pipeline.check_method(method)
    if path and _is(path, ".ini"):
        config, planned, run_engine = _prepared_job(path, given, method, record)
        pipeline.map_inputs(config, planned.plan)
        path, given, method, record = run_engine(), config.portable(), planned.method, Record()
        # If the step stored nothing it failed or was not the job's own, and running it here tells which.
        for stored in store.load_if_present([path]):
            return stored
    with _prepared(path, given, method, record) as (config, prepared):
        if prepared is None:
            raise InputError(
                f"{config.name} lists no [[curve]] files, so give a source: a job, a calculation or exports."
            )
        log.info("Computing with the %s method", prepared.method)
        places = [path if _is(path, ".hdf5") else None, earlier_folder and earlier_folder / store.MAP_TABLE]
        return pipeline.compute(prepared, config, record, store.load_if_present(filter(None, places)))
