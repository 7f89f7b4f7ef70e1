"""The slope step inside a running job, and the export of what it stored."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from oq_slope.common.paths import command_line
from oq_slope.common.run_log import RunLog
from oq_slope.config.job_lines import ZIP_ADVICE
from oq_slope.config.load import load_config
from oq_slope.engine.jobs.job import step_arguments
from oq_slope.errors import InputError
from oq_slope.output.console.summary import summary_lines
from oq_slope.output.files import store
from oq_slope.runner.request import RunRequest
from oq_slope.sources.hazard_input import RunningJob

_RESULT = {"is_result": True}  # `oq-slope run` prints these itself


def run_step(dstore: Any, arguments: Mapping[str, Any]) -> None:
    """Compute the slope file that a job's postproc_args give, store the results in its datastore, and log them."""
    job = dstore["oqparam"]
    slope_file, method = step_arguments(arguments, job.inputs["job_ini"])
    log = RunLog()
    if isinstance(slope_file, str) and not Path(job.base_path, slope_file).is_file():
        raise InputError(
            f"{Path(job.base_path, slope_file)}: the job names this slope file, but it is not there. {ZIP_ADVICE}"
        )
    config = load_config(slope_file, log, Path(job.base_path))
    dstore.flush()
    results = RunRequest(RunningJob(dstore, log), config, method).run(own_process=True)
    store.save(results, dstore.hdf5)
    for warning in results.log.warnings:
        logging.warning(warning, extra=_RESULT)
    logging.info("Slope displacement hazard\n%s", "\n".join(summary_lines(results)), extra=_RESULT)


def export_stored(key: str, dstore: Any) -> list[str]:
    """Write one of the step's outputs to the calculation's export folder, and return the paths of its files."""
    from oq_slope.output.deliver import export_one

    # A child's datastore falls back to its parent's keys, but the parent's results are for another slope file.
    if key not in dstore.hdf5 and dstore.parent:
        command = command_line(["oq-slope", "run", dstore.filename])
        raise InputError(
            f"calculation {dstore.calc_id} has no slope results: its slope step failed or did not run. Compute them "
            f"with: {command}\nThose of its parent, if any, are exported from calculation "
            f"{dstore.parent.calc_id}."
        )
    results = store.load(dstore.hdf5)
    return [str(path) for path in export_one(results, key, Path(dstore.export_dir), f"_{dstore.calc_id}")]
