"""`run`, `check` and `init`."""

import shutil
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oq_slope.cli.console import working
from oq_slope.cli.printing import remark
from oq_slope.errors import InputError

if TYPE_CHECKING:
    from oq_slope.runner.pipeline import CheckedRun


class Template(StrEnum):
    site = "site"
    disaggregation = "disaggregation"
    map = "map"


SourceArgument = Annotated[
    str | None,
    typer.Argument(
        help="A job.ini, a calculation id, a calc_N.hdf5, or a hazard file, folder or zip. None for [[curve]] files.",
        show_default=False,
    ),
]
SlopeFileOption = Annotated[
    Path | None,
    typer.Option(
        "-c",
        "--config",
        help="The slope file. Default: the job's own, else slope.toml beside SOURCE or here.",
    ),
]
MethodChoice = Annotated[
    str | None,
    typer.Option(help="ruptures, fields, disaggregation or curves. Default: the most exact that SOURCE allows."),
]


def run(
    source: SourceArgument = None,
    config: SlopeFileOption = None,
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder for the results.")] = Path("slope_results"),
    method: MethodChoice = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out report.html and the figures.")] = False,
    verbose: Annotated[bool, typer.Option("-v", "--verbose", help="Show the engine's log, and every note.")] = False,
) -> None:
    """Compute displacement hazard, and write its tables, maps and report."""
    with working(verbose) as remarks:
        from oq_slope.output.console.summary import map_lines, summary_lines
        from oq_slope.output.deliver import NOTES, write_all
        from oq_slope.output.files.staging import check_writable
        from oq_slope.plugin.hook import register
        from oq_slope.runner.request import RunRequest

        check_writable(output)
        request = RunRequest(source, config, method)
        results = request.run(attach_step=register, earlier_folder=output, own_process=True)
        for text in remarks:
            results.log.note(text, routine=True)
        delivered = write_all(results, output, report=not no_report, engine_log=request.hazard_input.engine_log)
    log = delivered.log
    notes = [note for note in log.notes if verbose or note not in log.routine]
    advice = "" if no_report else " Start with report.html."
    if others := len(log.notes) - len(notes):
        advice += f" {others} routine note{' is' if others == 1 else 's are'} in {NOTES if no_report else 'it'}."
    print(f"Wrote {len(delivered.paths)} files to {output}.{advice}\n")
    print("\n".join([*(map_lines(delivered.maps) if delivered.maps else ()), *summary_lines(results)]), flush=True)
    if notes or log.warnings:
        print(file=sys.stderr)
    remark("Note", notes)
    remark("Warning", log.warnings)


def check(source: SourceArgument = None, config: SlopeFileOption = None, method: MethodChoice = None) -> None:
    """Validate the inputs, say what would be computed, and print the lines that a job needs."""
    with working() as remarks:
        from oq_slope.config import job_lines
        from oq_slope.runner.request import RunRequest

        asked = RunRequest(source, config, method)
        prepared, checked, log = asked.check(), asked.config, asked.log
    remark("Note", log.notes + remarks)
    remark("Warning", log.warnings)
    print(f"{checked.name} is valid.")
    if prepared:
        _describe(prepared)
    print("\nTo compute it inside a job, add to job.ini:\n")
    print("\n".join(job_lines.step_lines(checked)))
    print("\nTo compute it from exports instead, ask for the CSV exports of a job with these lines:\n")
    print("\n".join(job_lines.disaggregation_lines(checked)))
    print("\nThe last distance edge must reach the job's maximum_distance.")


def _describe(prepared: "CheckedRun") -> None:
    from oq_slope.models.base import secondary_measure

    plan, study = prepared.plan, prepared.plan.study
    print(f"Method: {prepared.source.method}, on {prepared.source.name}")
    print(f"Sites: {len(plan.sites):,}. Slope-site pairs: {sum(map(len, plan.slopes.values())):,}.")
    print("Return periods: " + ", ".join(f"{period:.10g}" for period in study.return_periods) + " years")
    terms = list(plan.terms())
    for setting in plan.settings:
        for model, weight in study.models[setting]:
            primaries = sorted({term.shaking.primary for term in terms if term.model is model})
            measures = ", ".join(map(str, primaries)) + (
                f" with {secondary}" if (secondary := secondary_measure(model)) else ""
            )
            print(f"{setting}: {model.name}, weight {weight:.3g}, from {measures}")
    extras = {
        "deaggregation": study.deaggregate,
        "quantiles": study.quantiles,
        "seismic coefficients": study.allowable,
        "maps": study.map,
    }
    print("Results: " + ", ".join(["curves", "design displacements", *(name for name in extras if extras[name])]))


def init(template: Template, folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Copy a commented, runnable job into a folder."""
    from oq_slope.output.files.staging import staged

    package = Path(__file__).parents[1]
    # Inside the package when it is installed, and beside it in a checkout.
    templates = next(path for path in (package / "job_templates", package.parent / "job_templates") if path.is_dir())
    files = [path for part in ("common", template.value) for path in sorted((templates / part).iterdir())]
    for file in files:
        if (folder / file.name).exists():
            raise InputError(f"{folder / file.name} exists already. Choose a new folder.")
    with staged(folder, (), [], tag="-init") as scratch:
        for file in files:
            shutil.copyfile(file, scratch / file.name)
    print(f"Wrote a job and its slope.toml to {folder}. Run it with:\n    oq-slope run {folder / 'job.ini'}")
