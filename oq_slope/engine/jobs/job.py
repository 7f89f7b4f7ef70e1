"""Reading a job.ini, and running the engine on it."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from openquake.commonlib import readinput

from oq_slope.common.paths import check_backslashes
from oq_slope.config.load import SlopeFileArgument
from oq_slope.engine.caches import forget_interpolations
from oq_slope.engine.calculations.calculation import calculation_path
from oq_slope.engine.failures import ENGINE_FAILURES, reason_of
from oq_slope.engine.jobs.job_log import logged
from oq_slope.engine.jobs.queue import check_queue
from oq_slope.errors import InputError, located, suggest
from oq_slope.formats.layouts.oq_datastore import makes_fields

HOOK = "slope.main"  # the postproc_func that runs the slope step
_STEP_KEYS = ("config", "method")


def step_arguments(arguments: Mapping[str, Any], job_name: str) -> tuple[SlopeFileArgument, str | None]:
    """Return the slope file and the method that a job's postproc_args name. Raises InputError for any other key."""
    for key in arguments:
        if key not in _STEP_KEYS:
            raise InputError(f'{job_name}: postproc_args has the unknown key "{key}". {suggest(key, _STEP_KEYS)}')
    config = arguments.get("config", "slope.toml")
    if not isinstance(config, str | Mapping):
        raise InputError(f"{job_name}: the config in postproc_args must be a path or a dictionary.")
    if isinstance(config, str):
        with located(f"{job_name}: postproc_args"):
            check_backslashes(config)
    return config, arguments.get("method")


class Job:
    """A job.ini that the engine has read, but not run. Making a Job raises InputError if the engine cannot read it.

    Attributes
    ----------
    path : Path
        The job.ini.
    oqparam : OqParam
        The job's parameters, as the engine has read and validated them.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with self.reading():
            self.oqparam = readinput.get_oqparam(str(path))

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turn the engine's failure to read one of the job's files into an InputError."""
        try:
            with redirect_stdout(sys.stderr):
                yield
        except InputError:
            raise
        except ENGINE_FAILURES as error:
            raise InputError(f"{self.path}: the engine cannot read this job. {reason_of(error)}") from error

    @property
    def step_config(self) -> SlopeFileArgument | None:
        """The slope file that the job's postproc_args name for the slope step, or None if it has no such arguments."""
        if self.oqparam.postproc_func != HOOK or not self.oqparam.postproc_args:
            return None
        config, _ = step_arguments(self.oqparam.postproc_args, str(self.path))
        return config

    @property
    def step_method(self) -> str:
        """The method that the job's postproc_args name, or else the default method for its calculation_mode."""
        if self.oqparam.postproc_func == HOOK and self.oqparam.postproc_args.get("method"):
            return self.oqparam.postproc_args["method"]
        return "fields" if makes_fields(self.oqparam.calculation_mode) else "ruptures"

    def run(self, config: SlopeFileArgument, method: str) -> tuple[Path, Path]:
        """Run the engine on the job, and return the paths of its datastore and its log.

        The job ends with the slope step for this slope file and method, unless it names another post-processor.
        Raises InputError if the engine stops.
        """
        from openquake.commonlib import logs
        from openquake.engine.engine import create_jobs, run_jobs

        forget_interpolations()
        parameters = self._parameters_with_step(config, method)
        _ensure_database()
        check_queue()
        try:
            [engine_job] = create_jobs([parameters], "info")
        except ENGINE_FAILURES as error:
            raise InputError(f"{self.path}: the engine stopped. {reason_of(error)}") from error
        datastore_path = calculation_path(engine_job.calc_id)
        engine_log = datastore_path.with_suffix(".log")
        try:
            with redirect_stdout(sys.stderr), _restoring_signal_handlers(), logged(engine_job, engine_log):
                run_jobs([engine_job])
        except KeyboardInterrupt:
            logs.dbcmd("finish", engine_job.calc_id, "aborted")  # or the next job would wait for it
            raise
        except ENGINE_FAILURES as error:
            logs.dbcmd("finish", engine_job.calc_id, "failed")
            raise InputError(f"{self.path}: the engine stopped. {reason_of(error)}\nIts log is {engine_log}") from error
        return datastore_path, engine_log

    def _parameters_with_step(self, config: SlopeFileArgument, method: str) -> dict[str, Any]:
        """Return the job's unparsed parameters, with the slope step as its post-processor unless it has another."""
        parameters = readinput.get_params(str(self.path))
        if self.oqparam.postproc_func in ("", HOOK, "dummy.main"):
            parameters |= {"postproc_func": HOOK, "postproc_args": repr({"config": config, "method": method})}
        parameters.pop("cache", None)  # a cached job would bring back the results of an older slope file
        return parameters


def _ensure_database() -> None:
    """Create the engine's database of jobs, if it is not there yet."""
    from openquake.baselib import config as engine_config
    from openquake.commonlib import dbapi
    from openquake.server.db.actions import upgrade_db

    database = Path(engine_config.dbserver.file).expanduser()
    if not database.exists():
        database.parent.mkdir(parents=True, exist_ok=True)
        upgrade_db(dbapi.db)


@contextmanager
def _restoring_signal_handlers() -> Iterator[None]:
    """Restore the program's signal handlers afterwards. The engine takes them over, and does not give them back."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)
