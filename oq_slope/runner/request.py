"""Working out what a SOURCE is, which slope file goes with it, and running or checking the two."""

import logging
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from oq_slope.common.trail import Trail
from oq_slope.config.job_lines import ZIP_ADVICE
from oq_slope.config.load import Config, ConfigSource, load_config
from oq_slope.engine.installed import engine_installed, require_engine
from oq_slope.errors import InputError
from oq_slope.formats.exports import read_exports
from oq_slope.formats.oq_datastore import identity, job_parameters, open_datastore, read_datastore
from oq_slope.output import store
from oq_slope.output.results import Computed
from oq_slope.runner import pipeline
from oq_slope.runner.pipeline import Prepared
from oq_slope.runner.review import review_plan

log = logging.getLogger("oq_slope")

Source = str | int | os.PathLike[str] | None
_KINDS = {".ini": "job", ".hdf5": "calculation", ".zip": "exports"}


class Request:
    """A source with its slope file and method. Making one reads the slope file."""

    def __init__(self, source: Source, config: ConfigSource | None, method: str | None) -> None:
        self.trail, self.method = Trail(), method
        self.kind, self.path = _identify(source)
        own, base = None, self.path.parent
        if self.kind == "job":
            require_engine(f"{self.path}: running a job")
            from oq_slope.engine.job import Job

            self.job = Job(self.path)
            own, self.method = self.job.own_config, method or self.job.own_method or "ruptures"
        elif self.kind == "calculation":
            with open_datastore(self.path) as file:
                parameters = job_parameters(file)
                self.trail.source |= identity(file)
                if method is None and "disagg-bins" in file and not engine_installed():
                    self.method = "disaggregation"
            if parameters.get("postproc_func") == "slope.main":
                own, base = (parameters.get("postproc_args") or {}).get("config"), Path(parameters["base_path"])
        pipeline.check_method(self.method)
        self.config = load_config(config, self.trail) if config is not None else self._default_config(own, base)
        if self.config.keys.curve and self.kind != "none":
            raise InputError(f"{self.config.name} lists [[curve]] files, and a source is given too. Leave one out.")

    def _default_config(self, own: ConfigSource | None, base: Path) -> Config:
        """`own` is the config that the job names, relative to `base`."""
        if isinstance(own, Mapping) or (own and (base / own).exists()):
            return load_config(own, self.trail, base)
        candidates = [folder / "slope.toml" for folder in (self.path, self.path.parent, Path())]
        found = next((path for path in candidates if path.is_file()), None)
        if own and (found is None or self.kind == "job"):
            raise InputError(
                f"{base / own}: the job names this slope file, but it is not there. Give one with -c. {ZIP_ADVICE}"
            )
        if found is None:
            raise InputError("there is no slope.toml beside the source or in this folder. Give a slope file with -c.")
        if own:
            self.trail.warn(f"The job's slope file {base / own} is gone, so {found} is used.")
        return load_config(found, self.trail)

    @contextmanager
    def _prepared(self) -> Iterator[Prepared]:
        config, method, trail = self.config, self.method, self.trail
        if self.kind == "none":
            if not config.keys.curve:
                raise InputError(f"{config.name} lists no [[curve]] files. Give a job, a calculation or exports.")
            yield pipeline.prepare_listed_curves(config, method, trail)
        elif self.kind == "exports":
            yield pipeline.prepare_published(read_exports(self.path, trail), config, method, trail)
        elif self.kind == "job":
            yield Prepared(str(method), str(self.path), self.job.plan(config, str(method), trail), run=list)
        elif method == "disaggregation":
            yield pipeline.prepare_published(read_datastore(self.path, trail), config, method, trail)
        else:
            require_engine(f"{self.path}: the {method or 'ruptures'} method")
            from oq_slope.engine.calculation import open_calculation

            with open_calculation(self.path, trail.source["generated_by"]) as calculation:
                yield pipeline.prepare_calculation(calculation, config, method, trail)

    def check(self) -> Prepared | None:
        """Everything that `run` does before it computes. None if there is only a slope file to check."""
        if self.kind == "none" and not self.config.keys.curve:
            return None
        with self._prepared() as prepared:
            pipeline.map_inputs(self.config, prepared.plan)
            review_plan(prepared.plan, self.trail)
        return prepared

    def run(self, earlier_folder: Path | None = None) -> Computed:
        """`earlier_folder` may hold an earlier run's table of hazard against ky."""
        if self.kind == "job":
            self.check()
            config = self.config.portable()
            path = self.job.run(config, str(self.method))
            # If nothing is stored, the step failed or the job has another. Running it here settles both.
            return next(store.load_if_present([path]), None) or Request(path, config, self.method).run()
        if self.kind == "calculation" and self.method in (None, "ruptures"):
            places = [self.path, *([earlier_folder / store.MAP_TABLE] if earlier_folder else [])]
            if reused := pipeline.with_new_terrain(store.load_if_present(places), self.config, self.trail):
                return reused
        with self._prepared() as prepared:
            log.info("Computing with the %s method", prepared.method)
            return pipeline.compute(prepared, self.config, self.trail)


def _identify(source: Source) -> tuple[str, Path]:
    if source is None:
        return "none", Path()
    path = Path(str(source))
    if re.fullmatch(r"-?\d+", str(source)) and (isinstance(source, int) or not path.exists()):
        if engine_installed():
            require_engine(f"finding calculation {source}")
            from oq_slope.engine.calculation import calculation_path

            path = calculation_path(int(str(source)))
        else:
            path = Path(os.environ.get("OQ_DATADIR", Path.home() / "oqdata"), f"calc_{source}.hdf5")
    if not path.exists():
        raise InputError(f"{path}: there is no such file, folder or calculation.")
    kind = "exports" if path.is_dir() else _KINDS.get(path.suffix.lower())
    if kind is None:
        fix = "Give a slope file with -c." if path.suffix.lower() == ".toml" else "For an export, give its folder."
        raise InputError(f"{path}: a source is a job.ini, a calc_N.hdf5, or a folder or zip of exports. {fix}")
    return kind, path
