"""The command `oq-slope inspect`, which shows what is understood of a hazard file without running anything."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from oq_slope.cli.printing import remark
from oq_slope.common.run_log import RunLog


def inspect(
    file: Annotated[
        Path, typer.Argument(help="A hazard file, a folder, a zip, a calc_N.hdf5 or a rates file.", show_default=False)
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Say what is understood of a hazard file: its format, places, measures, units, quantity and parts."""
    from oq_slope.common.formatting import aligned
    from oq_slope.formats.curves.account import account_lines

    log = RunLog()
    understood = _account_of(file, log)
    remark("Note", log.notes)
    remark("Warning", log.warnings)
    if as_json:
        print(json.dumps(understood, indent=1))
    else:
        print("\n".join(aligned(account_lines(understood))))


def _account_of(file: Path, log: RunLog) -> dict[str, Any]:
    """Return what is understood of a file, under the names that --json prints."""
    from oq_slope.errors import InputError
    from oq_slope.formats.curves.account import full_account
    from oq_slope.formats.curves.conversion import log_remarks
    from oq_slope.formats.layouts.rates_file.account import rates_account
    from oq_slope.formats.layouts.shakemap import read_shakemap, shakemap_account, shakemap_files
    from oq_slope.output.text.checks import self_check_lines
    from oq_slope.sources.hazard_input import RatesInput, identify

    hazard_input = identify(file, log)
    if isinstance(hazard_input, RatesInput):
        hazard_input.rates.description.provenance.repeat_in(log)
        return rates_account(hazard_input.rates, self_check_lines(log))
    if file.exists() and shakemap_files(file):
        return shakemap_account(read_shakemap(file, log))
    contents = hazard_input.contents
    if not contents or not contents.formats:
        raise InputError(f"{file} is a job or a calculation, not a hazard file. Use: oq-slope check {file}")
    for series in contents.series:
        log_remarks(series, log)
    if contents.no_disaggregation:
        log.note(contents.no_disaggregation)
    return full_account(contents)
