"""What a user can give as SOURCE: a job, a calculation, files, or nothing but the slope file."""

import os
import re
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config, SlopeFileArgument
from oq_slope.engine.facts import JobFacts
from oq_slope.engine.gate.datastore_facts import datastore_facts
from oq_slope.engine.gate.features import check_mode, is_too_old
from oq_slope.engine.installed import engine_installed, require_engine
from oq_slope.errors import InputError, located
from oq_slope.formats.contents import Contents, Hints
from oq_slope.formats.layouts.oq_datastore import identity, job_parameters, open_datastore, read_datastore
from oq_slope.formats.registry import read_hazard

if TYPE_CHECKING:
    from oq_slope.engine.calculations.calculation import Calculation

HazardArgument = str | int | os.PathLike[str] | None


class HazardInput:
    """By itself, it stands for no source at all: the slope file lists the curves."""

    name = "the listed curves"
    path = Path()
    own_config: SlopeFileArgument | None = None  # the slope file that it names, relative to `folder`
    own_method: str | None = None
    needs_own_config = False  # no other slope file may stand in for it unasked
    must_run_first = False  # it has no hazard until `run_first` gives its calculation
    engine_log: Path | None = None  # the engine's, once `run_first` has run it
    mode: str | None = None  # its calculation_mode, if the engine can open it

    def __init__(self, log: RunLog) -> None:
        self.log = log
        self.opened = ExitStack()

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def is_empty(self) -> bool:
        return type(self) is HazardInput

    @cached_property
    def contents(self) -> Contents | None:
        """Its curves and disaggregations, as far as they can be read without the engine."""
        return None

    @cached_property
    def calculation(self) -> "Calculation":
        raise NotImplementedError

    def job_facts(self, method: str, needs_engine: bool) -> JobFacts | None:
        """What the gate is to judge, if this is a job or a calculation. Files of hazard record too little of theirs."""
        return None

    def stored_results(self) -> list[Path]:
        """Files that may hold earlier slope results for the same hazard."""
        return []

    def run_first(self, config: Config, method: str) -> "HazardInput":
        raise NotImplementedError

    def lacks(self, method: str | None) -> str:
        """Why no source of hazard serves this method."""
        return "[[curve]] files allow only --method curves."


class HazardFiles(HazardInput):
    def __init__(self, path: Path, log: RunLog) -> None:
        super().__init__(log)
        self.path, self.name = path, str(path)

    @cached_property
    def contents(self) -> Contents:
        return read_hazard(self.path, Hints(), self.log)

    def lacks(self, method: str | None) -> str:
        if method not in (None, "disaggregation", "curves"):
            return f"{self.name}: exports hold no {method}. Give the calculation, or leave out --method."
        if self.contents.deaggregations and not self.contents.series:
            return (
                f"{self.name}: a deaggregation holds shares, not a curve. Put the hazard curves in its folder, and "
                "give that."
            )
        if method == "curves":
            return f"{self.name} holds no hazard curves."
        return self.contents.no_disaggregation or f"{self.name} holds no disaggregation of the engine."


class CalculationFile(HazardFiles):
    def __init__(self, path: Path, log: RunLog) -> None:
        super().__init__(path, log)
        with open_datastore(path) as file:
            self.parameters = job_parameters(file)
            log.hazard_identity |= identity(file)
            if engine_installed() or "disagg-bins" not in file:
                self.mode = self.parameters["calculation_mode"]
        if self.parameters.get("postproc_func") == "slope.main":
            self.own_config = (self.parameters.get("postproc_args") or {}).get("config")

    @property
    def folder(self) -> Path:
        return Path(self.parameters["base_path"])

    @cached_property
    def contents(self) -> Contents:
        return read_datastore(self.path, self.log)

    @cached_property
    def calculation(self) -> "Calculation":
        require_engine(f"{self.path}: this method")
        from oq_slope.engine.calculations.calculation import open_calculation

        return self.opened.enter_context(open_calculation(self.path, self.log.hazard_identity["generated_by"]))

    def job_facts(self, method: str, needs_engine: bool) -> JobFacts:
        if needs_engine:
            return self._facts_by_the_engine(method)
        if engine_installed():
            # A disaggregation can be read from the calculation of any engine, which the installed one may not open.
            with suppress(InputError, ImportError):
                if not is_too_old((facts := self._facts_by_the_engine(method)).read_by or ""):
                    return facts
        return datastore_facts(self.path)

    def _facts_by_the_engine(self, method: str) -> JobFacts:
        calculation = self.calculation
        from oq_slope.engine.gate.calculation_facts import calculation_facts

        with located(self.name):  # a job of another kind may lack what the facts are read from
            check_mode(calculation.job.calculation_mode, calculation.job.inputs, method)
        return calculation_facts(calculation)

    def stored_results(self) -> list[Path]:
        return [self.path]

    def lacks(self, method: str | None) -> str:
        if method == "disaggregation":
            return self.contents.no_disaggregation
        require_engine(f"{self.path}: the {method} method")
        return f"{self.name}: a {self.mode} calculation does not allow --method {method}. Leave that out."


class RunningJob(CalculationFile):
    """The calculation of the job whose step this is."""

    def __init__(self, dstore: Any, log: RunLog) -> None:
        from oq_slope.engine.calculations.calculation import Calculation

        HazardFiles.__init__(self, Path(dstore.filename), log)  # the file is open for writing, so it is not read again
        self.calculation = Calculation(dstore, in_job=True)
        self.opened.enter_context(self.calculation.opened)
        self.mode = self.calculation.job.calculation_mode
        log.hazard_identity |= self.calculation.identity

    def stored_results(self) -> list[Path]:
        return []


class JobFile(HazardInput):
    needs_own_config = must_run_first = True

    def __init__(self, path: Path, log: RunLog) -> None:
        super().__init__(log)
        self.path, self.name = path, str(path)
        require_engine(f"{path}: running a job")
        from oq_slope.engine.jobs.job import Job

        self.job = Job(path)
        self.own_config, self.own_method = self.job.own_config, self.job.own_method

    def job_facts(self, method: str, needs_engine: bool) -> JobFacts:
        from oq_slope.engine.gate.planned_facts import planned_facts

        with located(self.name):  # a job of another kind may lack what the facts are read from
            check_mode(self.job.job.calculation_mode, self.job.job.inputs, method)
        return planned_facts(self.job, self.opened)

    def run_first(self, config: Config, method: str) -> CalculationFile:
        calculation, self.engine_log = self.job.run(config.portable(), method)
        return CalculationFile(calculation, RunLog())


def identify(source: HazardArgument, log: RunLog) -> HazardInput:
    if source is None:
        return HazardInput(log)
    path = Path(str(source))
    if re.fullmatch(r"-?\d+", str(source)) and (isinstance(source, int) or not path.exists()):
        path = _calculation_path(int(str(source)))
    if not path.exists():
        raise InputError(f"{path}: there is no such file, folder or calculation.")
    if path.suffix.lower() == ".toml" and not path.is_dir():
        raise InputError(f"{path}: a source is a job.ini, a calc_N.hdf5, or hazard files. Give a slope file with -c.")
    kinds = {".ini": JobFile, ".hdf5": CalculationFile}
    return (HazardFiles if path.is_dir() else kinds.get(path.suffix.lower(), HazardFiles))(path, log)


def _calculation_path(number: int) -> Path:
    if not engine_installed():
        return Path(os.environ.get("OQ_DATADIR", Path.home() / "oqdata"), f"calc_{number}.hdf5")
    require_engine(f"finding calculation {number}")
    from oq_slope.engine.calculations.calculation import calculation_path

    return calculation_path(number)
