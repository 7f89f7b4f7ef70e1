"""The `oq-slope` command. Each command imports what it needs when it runs, so that none waits for the others."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from oq_slope.cli import inspect, models, records, scenario, settlement, study
from oq_slope.cli.printing import remark
from oq_slope.common.cycle_collector import rarely_collected
from oq_slope.errors import InputError
from oq_slope.version import __version__

app = typer.Typer(
    help="Seismic slope displacement hazard for the OpenQuake engine.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    study.run,
    study.check,
    inspect.inspect,
    study.init,
    scenario.scenario,
    records.slide,
    records.fit,
    models.models,
    settlement.settlement,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    """Print the version and stop, if --version is given."""
    if wanted:
        print(f"oq-slope {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _choose_encodings() -> None:
    """Write UTF-8 to a file or a pipe, where Windows would use its code page. A terminal keeps its own encoding."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show is no failure.
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. It exits with 0 when done, 2 for bad input, 130 if interrupted, and 1 otherwise."""
    atexit.register(gc.freeze)  # or Python scans every object once more on its way out
    _choose_encodings()
    try:
        with rarely_collected():
            app(arguments, prog_name="oq-slope")
    except InputError as error:
        remark("Error", [str(error)])
        sys.exit(2)
    except OSError as error:
        ending = f": {os.fspath(error.filename)}" if error.filename else "."
        remark("Error", [f"{error.strerror or error}{ending}"])
        sys.exit(1)
