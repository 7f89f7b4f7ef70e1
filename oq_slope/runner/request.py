"""A SOURCE with its slope file and method: finding the slope file, then running or checking the two."""

from collections.abc import Callable, Mapping
from pathlib import Path

from oq_slope.common.progress import stage
from oq_slope.common.run_log import RunLog
from oq_slope.config.job_lines import ZIP_ADVICE
from oq_slope.config.load import Config, SlopeFileArgument, load_config
from oq_slope.errors import InputError
from oq_slope.output.files import store
from oq_slope.output.results import RunResults
from oq_slope.runner import pipeline
from oq_slope.runner.review import review_plan
from oq_slope.sources.hazard_input import HazardArgument, HazardInput, identify
from oq_slope.sources.registry import check_method, open_source


class RunRequest:
    """Making one reads the slope file."""

    def __init__(
        self, source: HazardArgument | HazardInput, config: SlopeFileArgument | Config | None, method: str | None
    ) -> None:
        self.given = given = source if isinstance(source, HazardInput) else identify(source, RunLog())
        self.log, self.method = given.log, method or given.own_method
        check_method(self.method)
        if isinstance(config, Config):
            self.config = config
        else:
            self.config = load_config(config, self.log) if config is not None else self._default_config()
        if self.config.keys.curve and not given.is_empty:
            raise InputError(f"{self.config.name} lists [[curve]] files, and a source is given too. Leave one out.")

    def _default_config(self) -> Config:
        given, own = self.given, self.given.own_config
        if isinstance(own, Mapping) or (own and (given.folder / own).exists()):
            return load_config(own, self.log, given.folder)
        candidates = [folder / "slope.toml" for folder in (given.path, given.path.parent, Path())]
        found = next((path for path in candidates if path.is_file()), None)
        if own and (found is None or given.needs_own_config):
            raise InputError(
                f"{given.folder / own}: the job names this slope file, but it is not there. Give one with -c. "
                f"{ZIP_ADVICE}"
            )
        if found is None:
            raise InputError("there is no slope.toml beside the source or in this folder. Give a slope file with -c.")
        if own:
            self.log.warn(f"The job's slope file {given.folder / own} is gone, so {found} is used.")
        return load_config(found, self.log)

    def _prepare(self) -> pipeline.CheckedRun:
        if self.given.is_empty and not self.config.keys.curve:
            raise InputError(f"{self.config.name} lists no [[curve]] files. Give a job, a calculation or exports.")
        return pipeline.prepare(open_source(self.given, self.config, self.method, self.log))

    def check(self) -> pipeline.CheckedRun | None:
        """Everything that `run` does before it computes. None if there is only a slope file to check."""
        if self.given.is_empty and not self.config.keys.curve:
            return None
        with self.given.opened:
            prepared = self._prepare()
            pipeline.map_inputs(self.config, prepared.plan)
            review_plan(prepared.plan, prepared.source.correlates, self.log)
        return prepared

    def run(
        self,
        attach_step: Callable[[], None] = lambda: None,
        earlier_folder: Path | None = None,
        own_process: bool = False,
    ) -> RunResults:
        """`attach_step` makes the engine know our step. `earlier_folder` may hold a table of hazard against ky."""
        if self.given.must_run_first:
            with stage("Checking the job"):
                self.check()
            attach_step()
            finished = self.given.run_first(self.config, str(self.method))
            # If nothing is stored, the step failed or the job has another. Running it here settles both.
            stored = next(store.load_if_present(finished.stored_results()), None)
            return stored or RunRequest(finished, self.config.portable(), self.method).run()
        if (places := self.given.stored_results()) and self.method in (None, "ruptures", "fields"):
            places += [earlier_folder / store.MAP_TABLE] if earlier_folder else []
            if reused := pipeline.with_new_terrain(store.load_if_present(places), self.config, self.log):
                return reused
        with self.given.opened:
            with stage("Reading the hazard", announced=False):
                prepared = self._prepare()
            return pipeline.compute(prepared, self.config, self.log, own_process)
