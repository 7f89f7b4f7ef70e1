"""What the engine calls. Every `oq` command imports this, so anything heavy loads on use."""

import logging
import sys
from typing import Any

from oq_slope.common.cycle_collector import rarely_collected
from oq_slope.errors import InputError
from oq_slope.hazard.results.tables import TABLES

OUTPUT_NAMES = {name: table.engine_label for name, table in TABLES.items() if table.engine_label}
OUTPUT_NAMES["slope_report"] = "Slope Displacement Report"


def register() -> None:
    """Make `slope.main` and the exporters known to the engine."""
    from openquake.calculators import postproc
    from openquake.calculators.export import DISPLAY_NAME, export

    if not hasattr(postproc, "slope"):
        postproc.slope = sys.modules[__name__]
    DISPLAY_NAME.update(OUTPUT_NAMES)
    # csv is the engine's default format, so the report answers to it too.
    export.add(("slope_report", "html"), *((key, "csv") for key in OUTPUT_NAMES))(_export)


def main(dstore: Any, **arguments: Any) -> None:
    """Run the slope step. If it fails the job still completes, so that its hazard is listed and exported."""
    if dstore["oqparam"].calculation_mode == "disaggregation" and "disagg-bins" not in dstore:
        return  # the classical part of the job: the engine calls again at the end
    if "slope_report" in dstore.hdf5:
        return  # a risk or damage job calls once after its hazard, and again after its losses
    try:
        with rarely_collected():
            from oq_slope.plugin.step import run_step

            run_step(dstore, arguments)
    except Exception as error:
        logging.error(
            "THE SLOPE STEP FAILED: %s\nThe hazard results are intact. To redo the slope step alone:\n    %s",
            error if isinstance(error, InputError) else repr(error),
            _redo_command(dstore, arguments),
            exc_info=not isinstance(error, InputError),
        )


def _redo_command(dstore: Any, arguments: dict[str, Any]) -> str:
    """Return the command that computes the slope step alone, on the finished calculation."""
    from pathlib import Path

    from oq_slope.common.paths import command_line

    command = ["oq-slope", "run", str(dstore.filename)]
    slope_file = arguments.get("config")
    if isinstance(slope_file, str):
        job = dstore["oqparam"]
        path = Path(job.base_path, slope_file)
        archive = job.inputs.get("input_zip")
        if archive and not path.exists():  # the job ran in a temporary folder, into which its zip was unpacked
            path = Path(archive).parent / slope_file
        command += ["-c", str(path)]
    return command_line(command)


def _export(key: tuple[str, str], dstore: Any) -> list[str]:
    """Export an output for the engine, whose `key` is the output's name and its format. Return the files' paths."""
    from oq_slope.plugin.step import export_stored

    return export_stored(key[0], dstore)
