"""A SOURCE with its slope file and method: finding the slope file, then running or checking the two."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from oq_slope.common.progress import stage
from oq_slope.common.run_log import RunLog, checksum_of
from oq_slope.config.job_lines import ZIP_ADVICE
from oq_slope.config.load import Config, SlopeFileArgument, load_config
from oq_slope.errors import InputError
from oq_slope.formats.reading.own_output import RATES_FILE
from oq_slope.output.files import store
from oq_slope.output.results import RunResults
from oq_slope.runner import pipeline
from oq_slope.runner.map_setup import check_terrain_alone, map_inputs, with_new_terrain
from oq_slope.runner.review import review_plan
from oq_slope.sources.hazard_input import HazardArgument, HazardInput, JobFile, ListedCurves, identify
from oq_slope.sources.registry import check_method, may_reuse_map_table, open_source


class RunRequest:
    """What a user asks to have computed: a hazard, a slope file and a method.

    Making a request reads nothing. Each input is read once, when it is first needed, and a flaw in it raises InputError
    then.

    Parameters
    ----------
    source : path, int, HazardInput or None
        A job.ini, a calculation or its id, or hazard files. It is None if the slope file lists [[curve]] files.
    config : path, dict, Config or None
        The slope file. By default it is the job's, or else slope.toml beside the source or in the current folder.
    method : str or None
        The method's name. By default it is the job's, or else the most exact that the source allows.
    """

    def __init__(
        self, source: HazardArgument | HazardInput, config: SlopeFileArgument | Config | None, method: str | None
    ) -> None:
        self._source_argument = source
        self._config_argument = config
        self._method_argument = method

    @cached_property
    def hazard_input(self) -> HazardInput:
        """The job, calculation or files that the user gave."""
        if isinstance(self._source_argument, HazardInput):
            return self._source_argument
        return identify(self._source_argument, RunLog())

    @property
    def log(self) -> RunLog:
        """The notes and warnings so far."""
        return self.hazard_input.log

    @property
    def method(self) -> str | None:
        """The method that the user or the job names, or None if the most exact is to be chosen."""
        return self._method_argument or self.hazard_input.job_method

    @cached_property
    def config(self) -> Config:
        """The checked slope file."""
        if isinstance(self._config_argument, Config):
            return self._config_argument
        if self._config_argument is None:
            return _default_config(self.hazard_input)
        return load_config(self._config_argument, self.log)

    def check(self) -> pipeline.CheckedRun | None:
        """Do everything that `run` does before it computes. Return None if there is only a slope file to check."""
        self._check_arguments()
        if self._has_no_hazard:
            self._read_named_files()
            return None
        with self.hazard_input.opened:
            checked = self._prepare()
            map_inputs(self.config, checked.plan)
            review_plan(checked.plan, checked.source.correlates, self.log)
        return checked

    def run(
        self,
        attach_step: Callable[[], None] = lambda: None,
        earlier_folder: Path | None = None,
        own_process: bool = False,
    ) -> RunResults:
        """Compute the results, running the engine first if the source is a job.

        Parameters
        ----------
        attach_step : callable
            Makes the engine know the slope step. It is called only if a job is to run.
        earlier_folder : Path, optional
            The folder of an earlier run's results, which may hold a table of hazard against ky that serves again.
        own_process : bool
            Whether the program is ours or the engine's, and not a user's script.
        """
        self._check_arguments()
        if isinstance(self.hazard_input, JobFile):
            return self._run_job(self.hazard_input, attach_step)
        if reused := self._reused_results(earlier_folder):
            return reused
        with self.hazard_input.opened:
            with stage("Reading the hazard", announced=False):
                checked = self._prepare(warm_up=own_process and len(self.config.slopes) >= pipeline.CROWDED)
            return pipeline.compute(checked, self.config, self.log, own_process)

    def _check_arguments(self) -> None:
        """Refuse a flawed source, method or slope file, in that order, and a hazard that is given twice."""
        has_source = not isinstance(self.hazard_input, ListedCurves)
        check_method(self.method)
        if self.config.keys.curve and has_source:
            raise InputError(
                f"{self.config.name} lists [[curve]] files, and a source is given too. Leave out the source, or remove "
                "the [[curve]] entries."
            )

    def _read_named_files(self) -> None:
        """Read the soundings, layers and terrain that the slope file names, which otherwise wait for the hazard."""
        for building in self.config.keys.building:
            building.build(self.config.path, self.log)
        if self.config.keys.map:
            check_terrain_alone(self.config)

    @property
    def _has_no_hazard(self) -> bool:
        return isinstance(self.hazard_input, ListedCurves) and not self.config.keys.curve

    def _prepare(self, warm_up: bool = False) -> pipeline.CheckedRun:
        """Choose the source of hazard, and plan the run on it."""
        if self._has_no_hazard:
            raise InputError(f"{self.config.name} lists no [[curve]] files. Give a job, a calculation or exports.")
        return pipeline.prepare(open_source(self.hazard_input, self.config, self.method, self.log, warm_up=warm_up))

    def _run_job(self, job: JobFile, attach_step: Callable[[], None]) -> RunResults:
        """Check a job, run the engine on it, and return the results that its slope step stored."""
        with stage("Checking the job"):
            self.check()
        attach_step()
        calculation = job.run(self.config, str(self.method))
        stored = next(store.load_if_present(calculation.stored_results()), None)
        # If nothing is stored, the step failed or the job has another. Running it here settles both.
        return stored or RunRequest(calculation, self.config.portable(), self.method).run()

    def _reused_results(self, earlier_folder: Path | None) -> RunResults | None:
        """Return earlier results of the same calculation, if this run differs from theirs only in the map's terrain."""
        files = self.hazard_input.stored_results()
        if not files or not may_reuse_map_table(self.method):
            return None
        if earlier_folder:
            files = [*files, earlier_folder / store.MAP_TABLE]
        reused = with_new_terrain(store.load_if_present(files), self.config, self.log)
        if not reused or reused.rates_file or not reused.info.rates_checksum:
            return reused
        # The map's table does not repeat the rates file that lies beside it, and that is to stay among the results.
        assert earlier_folder
        rates_path = earlier_folder / RATES_FILE
        if rates_path.is_file() and checksum_of(rates_path) == reused.info.rates_checksum:
            return replace(reused, rates_file=rates_path.read_bytes())
        return replace(reused, info=replace(reused.info, rates_checksum=""))


def _default_config(hazard_input: HazardInput) -> Config:
    """Return the slope file that the input's job names, or else slope.toml beside the input or in this folder."""
    log = hazard_input.log
    job_config = hazard_input.job_config
    if isinstance(job_config, Mapping) or (job_config and (hazard_input.folder / job_config).exists()):
        return load_config(job_config, log, hazard_input.folder)

    paths = [folder / "slope.toml" for folder in (hazard_input.path, hazard_input.path.parent, Path())]
    nearby = next((path for path in paths if path.is_file()), None)
    if job_config:
        missing = hazard_input.folder / job_config
        # Another slope file may stand in for that of a finished calculation, but not of a job that has yet to run.
        if nearby is None or isinstance(hazard_input, JobFile):
            raise InputError(
                f"{missing}: the job names this slope file, but it is not there. Give one with -c. {ZIP_ADVICE}"
            )
        log.warn(f"The job's slope file {missing} is gone, so {nearby} is used.")
    if nearby is None:
        raise InputError("there is no slope.toml beside the source or in this folder. Give a slope file with -c.")
    return load_config(nearby, log)
