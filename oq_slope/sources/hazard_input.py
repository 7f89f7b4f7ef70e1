"""What a user can give as SOURCE: a job, a calculation, a rates file, other files, or nothing but the slope file."""

import os
import re
from abc import ABC, abstractmethod
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from oq_slope.common.paths import check_backslashes
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config, SlopeFileArgument
from oq_slope.engine.facts import JobFacts
from oq_slope.engine.gate.datastore_facts import datastore_facts
from oq_slope.engine.gate.features import check_mode, is_too_old
from oq_slope.engine.installed import engine_installed, require_engine
from oq_slope.errors import InputError, located
from oq_slope.formats.contents import Contents, Hints
from oq_slope.formats.layouts.oq_datastore import identity, job_parameters, open_datastore, read_datastore
from oq_slope.formats.layouts.rates_file.reader import RatesFile, is_rates_file, read_rates

if TYPE_CHECKING:
    from oq_slope.engine.calculations.calculation import Calculation

HazardArgument = str | int | os.PathLike[str] | None  # a path, a calculation's id, or None for [[curve]] files


class HazardInput:
    """The hazard that a user gave, before a source of hazard is chosen to read it.

    `identify` makes the right kind. A file that is no job, calculation or rates file is a `HazardFiles`, so a source
    for a new kind of file needs no new kind of input.

    Attributes
    ----------
    path : Path
        The file or the folder. It is the current folder if the slope file lists the curves.
    name : str
        What messages call the input.
    log : RunLog
        The run's log.
    opened : ExitStack
        The files and workers that were opened for the run, which closes them when it ends.
    mode : str or None
        The calculation_mode of a calculation that the engine can open.
    job_config : path, dict or None
        The slope file that the job's postproc_args names, relative to `folder`.
    job_method : str or None
        The method that a job which has yet to run names, or else the default for its mode.
    engine_log : Path or None
        The engine's log, if this is a job that has now been run.
    """

    def __init__(self, path: Path, log: RunLog) -> None:
        self.path = path
        self.name = str(path)
        self.log = log
        self.opened = ExitStack()
        self.mode: str | None = None
        self.job_config: SlopeFileArgument | None = None
        self.job_method: str | None = None
        self.engine_log: Path | None = None

    @property
    def folder(self) -> Path:
        """The folder to which the paths in the input's job are relative."""
        return self.path.parent

    @property
    def contents(self) -> Contents | None:
        """The curves and disaggregations that can be read without the engine. A flaw in them raises InputError."""
        return None

    def job_facts(self, method: str, needs_engine: bool) -> JobFacts | None:
        """Return what the gate is to judge, if this is a job or a calculation.

        Files of hazard record too little of their job. With `needs_engine`, the facts must be read through the engine.
        """
        return None

    def stored_results(self) -> list[Path]:
        """Return the files that may hold earlier slope results for the same hazard."""
        return []

    def why_unserved(self, method: str | None) -> str:
        """Return the error message for an input that no source of hazard serves by this method, or by any if None."""
        return f"{self.name}: no source of hazard can read this."


class ListedCurves(HazardInput):
    """No SOURCE at all: the slope file lists the hazard as [[curve]] files."""

    def __init__(self, log: RunLog) -> None:
        super().__init__(Path(), log)
        self.name = "the listed curves"

    def why_unserved(self, method: str | None) -> str:
        """Say that listed curves allow only one method."""
        return "[[curve]] files allow only --method curves."


class HazardFiles(HazardInput):
    """A file, a folder or a zip of hazard, such as the engine's exports or an agency's download."""

    @property
    def contents(self) -> Contents:
        """The curves and disaggregations in the files. Raises InputError if they are not of a known format."""
        if isinstance(self._contents_or_error, InputError):
            raise self._contents_or_error
        return self._contents_or_error

    @cached_property
    def _contents_or_error(self) -> Contents | InputError:
        """The outcome of reading the files. An error is kept too, since several sources ask in turn."""
        try:
            return self._read()
        except InputError as error:
            return error

    def _read(self) -> Contents:
        from oq_slope.formats.registry import read_hazard  # a job's step reads no such file, and imports take time

        return read_hazard(self.path, Hints(file=self.path.absolute().as_posix()), self.log)

    def why_unserved(self, method: str | None) -> str:
        """Say what the files would have to hold."""
        if method == "shakemap":
            return f"{self.name} holds no ShakeMap. Give its grid.xml, or leave out --method."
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


class RatesInput(HazardInput):
    """A rates file, which a run by the ruptures method has written."""

    @cached_property
    def rates(self) -> RatesFile:
        """The checked contents of the file."""
        return read_rates(self.path, self.log)

    def why_unserved(self, method: str | None) -> str:
        """Say that a rates file allows only one method."""
        return f"{self.name}: a rates file holds ruptures, so it does not allow --method {method}. Leave that out."


class CalculationInput(HazardFiles, ABC):
    """A calculation of the engine, finished or still running. Its curves and bins can be read without the engine."""

    @property
    @abstractmethod
    def calculation(self) -> "Calculation":
        """The calculation, as the engine opens it."""

    def _read(self) -> Contents:
        return read_datastore(self.path, self.log)

    def job_facts(self, method: str, needs_engine: bool) -> JobFacts:
        """Return the facts as the engine reads them if it can, and else the fewer that the file alone gives."""
        if needs_engine:
            return self._facts_by_the_engine(method)
        if engine_installed():
            # A disaggregation can be read from the calculation of any engine, which the installed one may not open.
            with suppress(InputError, ImportError):
                facts = self._facts_by_the_engine(method)
                if not is_too_old(facts.read_by or ""):
                    return facts
        return datastore_facts(self.path)

    def _facts_by_the_engine(self, method: str) -> JobFacts:
        """Return the facts that the engine reads from the calculation, once its mode is known to suit the method."""
        calculation = self.calculation  # before the import, so that a missing engine is an InputError
        from oq_slope.engine.gate.calculation_facts import calculation_facts

        with located(self.name):  # a job of another kind may lack what the facts are read from
            check_mode(calculation.job.calculation_mode, calculation.job.inputs, method)
        return calculation_facts(calculation)

    def why_unserved(self, method: str | None) -> str:
        """Say why the calculation does not allow the method. A missing engine raises InputError instead."""
        if method == "disaggregation":
            return self.contents.no_disaggregation
        require_engine(f"{self.path}: the {method} method")
        return f"{self.name}: a {self.mode} calculation does not allow --method {method}. Leave that out."


class CalculationFile(CalculationInput):
    """A finished calculation: a calc_N.hdf5. The engine opens it only if a method needs that."""

    def __init__(self, path: Path, log: RunLog) -> None:
        super().__init__(path, log)
        with open_datastore(path) as file:
            self.parameters = job_parameters(file)
            self.identity = identity(file)
            if engine_installed() or "disagg-bins" not in file:
                self.mode = self.parameters["calculation_mode"]
        log.hazard_identity |= self.identity
        if self.parameters.get("postproc_func") == "slope.main":
            self.job_config = (self.parameters.get("postproc_args") or {}).get("config")

    @property
    def folder(self) -> Path:
        """The folder in which the job.ini lay."""
        return Path(self.parameters["base_path"])

    @cached_property
    def calculation(self) -> "Calculation":
        """The calculation, which the engine opens on first use."""
        require_engine(f"{self.path}: this method")
        from oq_slope.engine.calculations.calculation import open_calculation

        return self.opened.enter_context(open_calculation(self.path, self.identity["generated_by"]))

    def stored_results(self) -> list[Path]:
        """Return the calculation's file, in which the job's slope step stores its results."""
        return [self.path]


class RunningJob(CalculationInput):
    """The calculation of the job whose slope step is running.

    `dstore` is the engine's datastore. Its file is open for writing, so it is not opened again here.
    """

    def __init__(self, dstore: Any, log: RunLog) -> None:
        from oq_slope.engine.calculations.calculation import Calculation

        super().__init__(Path(dstore.filename), log)
        self._calculation = Calculation(dstore, in_job=True)
        self.opened.enter_context(self._calculation.opened)
        self.mode = self._calculation.job.calculation_mode
        log.hazard_identity |= self._calculation.identity

    @property
    def calculation(self) -> "Calculation":
        """The calculation, which the engine has open already."""
        return self._calculation


class JobFile(HazardInput):
    """A job.ini. It has no hazard until `run` gives its calculation."""

    def __init__(self, path: Path, log: RunLog) -> None:
        super().__init__(path, log)
        require_engine(f"{path}: running a job")
        from oq_slope.engine.jobs.job import Job

        self.job = Job(path)
        self.job_config = self.job.step_config
        self.job_method = self.job.step_method

    def job_facts(self, method: str, needs_engine: bool) -> JobFacts:
        """Return the facts that the job's files give before it runs, once its mode is known to suit the method."""
        from oq_slope.engine.gate.planned_facts import planned_facts

        parameters = self.job.oqparam
        with located(self.name):  # a job of another kind may lack what the facts are read from
            check_mode(parameters.calculation_mode, parameters.inputs, method)
        return planned_facts(self.job, self.opened)

    def run(self, config: Config, method: str) -> CalculationFile:
        """Run the engine on the job, with a slope step for this slope file and method, and return the calculation."""
        calculation, self.engine_log = self.job.run(config.portable(), method)
        return CalculationFile(calculation, RunLog())


def identify(source: HazardArgument, log: RunLog) -> HazardInput:
    """Return the kind of input that the SOURCE argument is, judging by its suffix. Raises InputError if it is none."""
    if source is None:
        return ListedCurves(log)
    path = Path(str(source))
    check_backslashes(path)
    is_number = re.fullmatch(r"-?\d+", str(source))
    if is_number and (isinstance(source, int) or not path.exists()):
        path = _calculation_path(int(str(source)))
    if not path.exists():
        raise InputError(f"{path}: there is no such file, folder or calculation.")
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix == ".toml":
        raise InputError(f"{path}: a source is a job.ini, a calc_N.hdf5, or hazard files. Give a slope file with -c.")
    if suffix == ".ini":
        return JobFile(path, log)
    if suffix in (".hdf5", ".h5") and is_rates_file(path):
        return RatesInput(path, log)
    if suffix == ".hdf5":
        return CalculationFile(path, log)
    return HazardFiles(path, log)


def _calculation_path(number: int) -> Path:
    """Return the file of the calculation with this id. Without the engine, look in the engine's default folder."""
    if not engine_installed():
        return Path(os.environ.get("OQ_DATADIR", Path.home() / "oqdata"), f"calc_{number}.hdf5")
    require_engine(f"finding calculation {number}")
    from oq_slope.engine.calculations.calculation import calculation_path

    return calculation_path(number)
