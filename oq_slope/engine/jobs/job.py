"""A job.ini, and starting the engine on it."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

from openquake.commonlib import readinput

from oq_slope.config.load import SlopeFileArgument
from oq_slope.engine.caches import forget_interpolations
from oq_slope.engine.calculations.calculation import calculation_path
from oq_slope.engine.failures import ENGINE_FAILURES, reason_of
from oq_slope.engine.jobs.job_log import logged
from oq_slope.engine.jobs.queue import check_queue
from oq_slope.errors import InputError, suggest
from oq_slope.formats.layouts.oq_datastore import makes_fields

HOOK = "slope.main"


def step_arguments(arguments: Mapping[str, Any], job_name: str) -> tuple[SlopeFileArgument, str | None]:
    """The slope file and the method that `postproc_args` names."""
    for key in arguments.keys() - {"config", "method"}:
        raise InputError(f'{job_name}: postproc_args has the unknown key "{key}". {suggest(key, ("config", "method"))}')
    config = arguments.get("config", "slope.toml")
    if not isinstance(config, str | Mapping):
        raise InputError(f"{job_name}: the config in postproc_args must be a path or a dictionary.")
    return config, arguments.get("method")


class Job:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self.reading():
            self.job = readinput.get_oqparam(str(path))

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
    def own_config(self) -> SlopeFileArgument | None:
        if self.job.postproc_func != HOOK or not self.job.postproc_args:
            return None
        return step_arguments(self.job.postproc_args, str(self.path))[0]

    @property
    def own_method(self) -> str:
        named = self.job.postproc_args.get("method") if self.job.postproc_func == HOOK else None
        return named or ("fields" if makes_fields(self.job.calculation_mode) else "ruptures")

    def run(self, config: SlopeFileArgument, method: str) -> tuple[Path, Path]:
        """Give the datastore and the log. The job has the slope step, unless it has a post-processor of its own."""
        from openquake.baselib import config as engine_config
        from openquake.commonlib import dbapi, logs
        from openquake.engine.engine import create_jobs, run_jobs
        from openquake.server.db.actions import upgrade_db

        forget_interpolations()
        parameters = readinput.get_params(str(self.path))
        if self.job.postproc_func in ("", HOOK, "dummy.main"):
            parameters |= {"postproc_func": HOOK, "postproc_args": repr({"config": config, "method": method})}
        parameters.pop("cache", None)  # a cached job would bring back the results of an older slope file
        database = Path(engine_config.dbserver.file).expanduser()
        if not database.exists():
            database.parent.mkdir(parents=True, exist_ok=True)
            upgrade_db(dbapi.db)
        check_queue()
        try:
            [job] = create_jobs([parameters], "info")
        except ENGINE_FAILURES as error:
            raise InputError(f"{self.path}: the engine stopped. {reason_of(error)}") from error
        engine_log = (calculation := calculation_path(job.calc_id)).with_suffix(".log")
        try:
            with redirect_stdout(sys.stderr), _own_signals(), logged(job, engine_log):
                run_jobs([job])
        except KeyboardInterrupt:
            logs.dbcmd("finish", job.calc_id, "aborted")  # or the next job would wait for it
            raise
        except ENGINE_FAILURES as error:
            logs.dbcmd("finish", job.calc_id, "failed")
            raise InputError(f"{self.path}: the engine stopped. {reason_of(error)}\nIts log is {engine_log}") from error
        return calculation, engine_log


@contextmanager
def _own_signals() -> Iterator[None]:
    """The engine takes these over, and does not give them back."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)
