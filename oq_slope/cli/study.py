"""The commands of a hazard study: `run`, `check` and `init`."""

import shutil
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from oq_slope.cli.console import working
from oq_slope.cli.printing import remark
from oq_slope.common.paths import command_line
from oq_slope.errors import InputError


class Template(StrEnum):
    """The folders of job_templates/ that `init` can copy."""

    site = "site"
    disaggregation = "disaggregation"
    map = "map"


SourceArgument = Annotated[
    str | None,
    typer.Argument(
        help=(
            "The hazard: a file, folder or zip of curves, a job.ini, a calculation's id or file, a rates "
            "file or a ShakeMap. Leave it out if the slope file lists its curves as [[curve]]."
        ),
        show_default=False,
    ),
]
SlopeFileOption = Annotated[
    Path | None,
    typer.Option(
        "-c",
        "--config",
        help=(
            "The slope file. By default it is the one that the job names, or else slope.toml beside SOURCE "
            "or in the current folder."
        ),
    ),
]
MethodChoice = Annotated[
    str | None,
    typer.Option(
        help=(
            "How to read the hazard: ruptures, fields, shakemap, disaggregation or curves. By default it is "
            "the most exact method that SOURCE allows."
        )
    ),
]


def run(
    source: SourceArgument = None,
    config: SlopeFileOption = None,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder for the results.")] = Path("slope_results"),
    method: MethodChoice = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Leave out the report, its figures and the workbook.")
    ] = False,
    verbose: Annotated[bool, typer.Option("-v", "--verbose", help="Show the engine's log, and every note.")] = False,
) -> None:
    """Compute displacement hazard, and write its tables, maps and report."""
    with working(verbose) as engine_remarks:
        from oq_slope.formats.reading.own_output import NOTES
        from oq_slope.output.console.summary import summary_lines
        from oq_slope.output.deliver import check_run_folder, write_all
        from oq_slope.plugin.hook import register
        from oq_slope.runner.request import RunRequest

        request = RunRequest(source, config, method)
        check_run_folder(output, request.config, request.log, report=not no_report)
        results = request.run(attach_step=register, earlier_folder=output, own_process=True)
        for text in engine_remarks:
            results.log.note(text, routine=True)
        engine_log = request.hazard_input.engine_log
        try:
            written = write_all(results, output, report=not no_report, engine_log=engine_log)
        except (InputError, OSError):
            if engine_log:
                redo = _redo_command(engine_log.with_suffix(".hdf5"), config, results.info.method, output)
                remark("Note", [f"The job need not run again. Once the error below is mended, run:\n    {redo}"])
            raise

    log = written.log
    shown_notes = [note for note in log.notes if verbose or note not in log.routine]
    opening = f"Wrote {len(written.paths)} files to {output}."
    if not no_report:
        opening += " Start with report.html."
    if other_notes := len(log.notes) - len(shown_notes):
        counted = "1 routine note is" if other_notes == 1 else f"{other_notes} routine notes are"
        opening += f" {counted} in {NOTES if no_report else 'it'}."
    print(opening, end="\n\n")
    print("\n".join(summary_lines(results, written.maps)), flush=True)
    warnings = log.warnings + written.folder_warnings
    if shown_notes or warnings:
        print(file=sys.stderr)
    remark("Note", shown_notes)
    remark("Warning", warnings)


def _redo_command(calculation: Path, config: Path | None, method: str, output: Path) -> str:
    """Return the command that writes the results of a job from its finished calculation, by the same method."""
    words: list[object] = ["oq-slope", "run", calculation]
    if config:
        words += ["-c", config]
    return command_line([*words, "--method", method, "-o", output])


def check(source: SourceArgument = None, config: SlopeFileOption = None, method: MethodChoice = None) -> None:
    """Check the inputs, say what would be computed, and print the lines that a job needs."""
    with working() as engine_remarks:
        from oq_slope.output.console.plan_summary import job_advice_lines, plan_lines
        from oq_slope.runner.request import RunRequest

        request = RunRequest(source, config, method)
        checked = request.check()
    remark("Note", request.log.notes + engine_remarks)
    remark("Warning", request.log.warnings)
    print(f"{request.config.name} is valid.")
    if checked:
        print(f"Method: {checked.source.method}, on {checked.source.name}")
        print("\n".join(plan_lines(checked.plan)))
    print()
    print("\n".join(job_advice_lines(request.config, checked.plan if checked else None)))


def init(
    template: Annotated[Template, typer.Argument(help="The kind of job: site, disaggregation or map.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to copy it into.")],
) -> None:
    """Copy a commented, runnable job into a folder."""
    from oq_slope.output.delivery.products import TEMPLATE
    from oq_slope.output.delivery.staging import delivered

    package = Path(__file__).parents[1]
    # Inside the package when it is installed, and beside it in a checkout.
    templates = next(path for path in (package / "job_templates", package.parent / "job_templates") if path.is_dir())
    files = [path for part in ("common", template.value) for path in sorted((templates / part).iterdir())]
    for file in files:
        if (folder / file.name).exists():
            raise InputError(f"{folder / file.name} exists already. Choose a new folder.")
    with delivered(folder, TEMPLATE) as delivery:
        for file in files:
            shutil.copyfile(file, delivery.scratch / file.name)
    print(f"Wrote a job and its slope.toml to {folder}. Run it with:")
    print("    " + command_line(["oq-slope", "run", folder / "job.ini"]))
