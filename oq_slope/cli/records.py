"""The commands `slide`, which analyses records, and `fit`, which turns such analyses into a displacement model.

A command's docstring is its help. Heavy modules are imported inside the functions, so that `--help` stays quick.
"""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oq_slope.cli.console import working
from oq_slope.cli.printing import remark
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest

if TYPE_CHECKING:
    from oq_slope.hazard.study import Branches
    from oq_slope.output.text.suite_table import SuiteText
    from oq_slope.records.motions import Motion
    from oq_slope.records.record import Record
    from oq_slope.records.sliding import Mass
    from oq_slope.records.suite import SlidingCase

# The arguments that both commands take.
RecordsArgument = Annotated[
    list[Path], typer.Argument(metavar="RECORD...", help="Record files, folders, or a table that lists records.")
]
_METHOD_HELP = "The kind of analysis: rigid, decoupled or coupled. By default it is coupled if the mass has a period."
DampingOption = Annotated[float, typer.Option(help="The damping ratio of linear soil.")]
SoilOption = Annotated[
    str,
    typer.Option(
        "--soil",
        help=(
            "The soil's behaviour: linear, darendeli (as in Bray and Macedo's papers) or hyperbolic (as in SLAMMER)."
        ),
    ),
]
MassHeightOption = Annotated[float | None, typer.Option(help="The height of the sliding mass, in m.")]
VsBaseOption = Annotated[
    float | None, typer.Option(help="The shear-wave velocity below the mass, in m/s. By default the base is rigid.")
]
StrainOption = Annotated[float | None, typer.Option(help="The reference strain of the soil, in percent.")]
RecordUnitOption = Annotated[
    str | None, typer.Option(help="The unit of a record whose file states none, such as g, gal, m/s2 or ft/s2.")
]
TimeStepOption = Annotated[float | None, typer.Option(help="The time step in s of a record whose file states none.")]
SlopeNameOption = Annotated[str | None, typer.Option("--slope", help="The slope's name, if there are several.")]


def slide(
    records: RecordsArgument,
    ky: Annotated[
        list[float] | None, typer.Option(help="The yield coefficient, in g. Repeat the option for several values.")
    ] = None,
    ky_table: Annotated[
        Path | None, typer.Option(help="A table with the columns displacement_cm and ky, for a ky that falls.")
    ] = None,
    ts: Annotated[float | None, typer.Option(help="The initial period of the sliding mass, in s.")] = None,
    method: Annotated[list[str] | None, typer.Option(help=f"{_METHOD_HELP} Repeat it for several.")] = None,
    damping: DampingOption = 0.05,
    soil: SoilOption = "linear",
    height: MassHeightOption = None,
    vs: Annotated[float | None, typer.Option(help="The shear-wave velocity of the sliding mass, in m/s.")] = None,
    vs_base: VsBaseOption = None,
    reference_strain: StrainOption = None,
    scale: Annotated[float | None, typer.Option(help="A factor by which every record is multiplied.")] = None,
    scale_to_sa: Annotated[
        float | None, typer.Option(help="Scale each motion to this Sa(1.3 Ts) in g, or to this PGA for a rigid block.")
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            help=(
                "The results folder of a run. Its slope is analysed, and the records are scaled to the motion "
                "behind its design displacement."
            )
        ),
    ] = None,
    return_period: Annotated[float | None, typer.Option(help="The return period in years, for --like.")] = None,
    slope: SlopeNameOption = None,
    site: Annotated[
        int | None, typer.Option(help="The site_id for --like, if the slope stands at several sites.")
    ] = None,
    unit: RecordUnitOption = None,
    dt: TimeStepOption = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", help="A folder for the time histories and a report.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Slide a block under acceleration records, each in both polarities."""
    from oq_slope.models.plausible_motions import refuse_impossible_motion, unit_cautions
    from oq_slope.output.delivery.products import RUN
    from oq_slope.output.text.suite_table import suite_text
    from oq_slope.records.motions import motions_of
    from oq_slope.records.reading.suites import read_suite
    from oq_slope.records.sliding import describe_mass
    from oq_slope.records.suite import PERIOD_RATIO, analyse_suite
    from oq_slope.records.target import read_target

    log = RunLog()
    _check_scaling_options(scale=scale, scale_to_sa=scale_to_sa, like=like, return_period=return_period)
    refuse_impossible_motion("sa", scale_to_sa or 0.0, "--scale-to-sa")
    for caution in unit_cautions({"sa": scale_to_sa or 0.0}):
        log.warn(caution)
    if output:
        from oq_slope.output.suite import check_suite_folder

        check_suite_folder(output)
    target = None
    if not like and (slope is not None or site is not None):
        log.warn("--slope and --site choose among a run's results, and change nothing without --like.")
    if like and return_period is not None:
        RUN.check_complete(like)
        target = read_target(like, return_period, slope, site, log)
        if not ky and not ky_table:
            ky = [target.ky]
        if ts is None and vs is None:
            ts = target.ts
    if ky and ky_table:
        raise InputError("give either --ky or --ky-table. The first row of the table is the ky before any slip.")
    if not ky and not ky_table:
        raise InputError("give --ky or --ky-table, or --like with a run's results.")

    with working():
        masses = [
            describe_mass(
                ts=ts,
                method=name,
                damping=damping,
                soil=soil,
                height=height,
                vs=vs,
                vs_base=vs_base,
                reference_strain=reference_strain,
            )
            for name in method or [""]
        ]
        cases = _cases(masses, ky or [], ky_table, log)
        motions = motions_of(read_suite(records, unit, dt, log), log, keeps_scales=not (target or scale_to_sa))
        if target:
            sa_periods = [target.sa_period(motion) for motion in motions]
            scales = [target.scale_factor(motion, log) for motion in motions]
        else:
            sa_period = round(PERIOD_RATIO * max(float(mass.ts) for mass in masses), 4)  # one for all the methods
            sa_periods = [sa_period for _ in motions]
            scales = _scale_factors(motions, scale=scale, scale_to_sa=scale_to_sa, sa_period=sa_period)
        suites = analyse_suite(motions, scales, cases, sa_periods, log)

    texts = [suite_text(suite, log) for suite in suites]
    remarks = [target.describe()] if target else []
    if output:
        from oq_slope.output.suite import write_suite

        with working():
            written = write_suite(output, suites, texts, remarks, log)
        log.note(f"Wrote {len(written)} files to {output}. Start with sliding_report.html.")
    remark("Note", log.notes)
    remark("Warning", log.warnings)
    rows = [row for suite in suites for row in suite.rows()]
    print(json.dumps(rows, indent=1) if as_json else _results_as_text(texts, remarks))


def _cases(masses: "list[Mass]", all_ky: list[float], ky_table: Path | None, log: RunLog) -> "list[SlidingCase]":
    """Return each combination of a yield coefficient and a method. A value that is given twice counts once."""
    from oq_slope.common import limits
    from oq_slope.common.arrays import checked
    from oq_slope.records.falling_ky import read_ky_table
    from oq_slope.records.suite import SlidingCase

    limits.enforce(len(all_ky), limits.KY_VALUES, "values of --ky", "Give fewer.")
    masses = list({mass.method: mass for mass in masses}.values())
    if len(masses) > 1:  # what the rigid block leaves unused, another method uses
        masses = [replace(mass, has_unused_inputs=False) for mass in masses]
    cases = [SlidingCase(mass=mass, ky=float(checked("ky", ky))) for ky in dict.fromkeys(all_ky) for mass in masses]
    if ky_table:
        falling_ky = read_ky_table(ky_table, log)
        cases += [SlidingCase(mass=mass, ky=float(falling_ky.ky[0]), falling_ky=falling_ky) for mass in masses]
    return cases


def _check_scaling_options(
    *, scale: float | None, scale_to_sa: float | None, like: Path | None, return_period: float | None
) -> None:
    """Refuse options that ask for more than one way to scale the records, or for half of one."""
    if sum(option is not None for option in (scale, scale_to_sa, like)) > 1:
        raise InputError("give only one of --scale, --scale-to-sa and --like.")
    if (like is None) != (return_period is None):
        raise InputError("--like and --return-period go together. Give both, or neither.")


def _scale_factors(
    motions: "list[Motion]", *, scale: float | None, scale_to_sa: float | None, sa_period: float
) -> list[float]:
    """Return the factor of each motion that --scale or --scale-to-sa asks for. Without either option it is 1."""
    from oq_slope.common.arrays import checked
    from oq_slope.records.motions import spectral_acceleration

    if scale_to_sa is not None:
        wanted_sa = float(checked("--scale-to-sa", scale_to_sa))
        return [wanted_sa / spectral_acceleration(motion, sa_period) for motion in motions]
    factor = 1.0 if scale is None else float(checked("--scale", scale))
    return [factor for _ in motions]


def _results_as_text(texts: "list[SuiteText]", remarks: list[str]) -> str:
    """Return the table of each case, between its description and its findings, and then the remarks on all cases."""
    from oq_slope.common.formatting import aligned

    blocks = ["\n".join([text.heading, "", *aligned(text.table), "", *text.findings]) for text in texts]
    return "\n".join(["\n\n\n".join(blocks), *remarks])


def fit(
    records: RecordsArgument,
    config: Annotated[Path, typer.Option("-c", "--config", help="The slope file.")],
    name: Annotated[str, typer.Option(help="The new model's name.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The model file to write.")] = Path("model.toml"),
    slope: SlopeNameOption = None,
    setting: Annotated[
        str | None,
        typer.Option(help="The records' tectonic setting. By default it is the one in their table, or else crustal."),
    ] = None,
    scales: Annotated[tuple[float, float], typer.Option(help="The least and the greatest scale factor.")] = (0.25, 4.0),
    method: Annotated[str | None, typer.Option(help=_METHOD_HELP)] = None,
    damping: DampingOption = 0.05,
    soil: SoilOption = "linear",
    height: MassHeightOption = None,
    vs_base: VsBaseOption = None,
    reference_strain: StrainOption = None,
    unit: RecordUnitOption = None,
    dt: TimeStepOption = None,
) -> None:
    """Fit a displacement model to the sliding-block analyses of one slope."""
    from oq_slope.output.suite import check_model_file, write_model
    from oq_slope.records.motions import motions_of
    from oq_slope.records.reading.suites import read_suite
    from oq_slope.records.sliding import describe_mass
    from oq_slope.records.slope_model import fit_slope

    log = RunLog()
    slope_name, ky, ts = _read_slope(config, slope, log)
    _check_model_name(name)
    if not 0 < scales[0] < scales[1] < 1000:
        raise InputError("--scales takes two positive factors, the smaller first.")
    check_model_file(output, name, log)
    with working():
        all_records = read_suite(records, unit, dt, log)
    setting = _tectonic_setting(all_records, setting)
    used_records = [replace(record, setting=setting) for record in all_records if record.setting in (None, setting)]
    log.note(f"{len(used_records)} of the {len(all_records)} records are used, as records of {setting} earthquakes.")

    with working():
        mass = describe_mass(
            ts=ts.values,
            method=method,
            damping=damping,
            soil=soil,
            height=height,
            vs_base=vs_base,
            reference_strain=reference_strain,
        )
        if mass.method == "rigid" and any(ts.values):
            raise InputError(
                f'"{slope_name}" has a period, so its model cannot be rigid. Choose another --method, or give the '
                "slope ts = 0."
            )
        model = fit_slope(motions_of(used_records, log), ky, mass, scales, log)
        written = write_model(output, name, setting, model, log)

    remark("Note", log.notes)
    remark("Warning", log.warnings)
    print(f"Fitted {name}, with a sigma of {model.fit.sigma:.2f}. Wrote {', '.join(map(str, written))}.")
    if model.second_opinion:
        print(model.second_opinion)
    print(
        "To use it, add to the slope file:\n"
        f"    model_files = [{json.dumps(output.as_posix(), ensure_ascii=False)}]\n"
        "    [models]\n"
        f"    {setting} = {json.dumps(name, ensure_ascii=False)}"
    )


def _read_slope(slope_file: Path, name: str | None, log: RunLog) -> "tuple[str, Branches, Branches]":
    """Return the name, ky and ts of the slope that --slope names, or of the file's only slope."""
    from oq_slope.config.load import load_slopes

    slopes = {entry.name: entry for entry in load_slopes(slope_file, log)}
    matches = [entry for entry in slopes.values() if name in (None, entry.name)]
    if len(matches) != 1 or isinstance(matches[0].ky, str):  # text says that the site model gives ky
        raise InputError(
            f"{slope_file}: name one slope that has its own ky, with --slope. {suggest(name or '', slopes)}"
        )
    return matches[0].name, matches[0].ky, matches[0].ts


def _check_model_name(name: str) -> None:
    """Refuse a name that is blank or cannot be printed, or that a built-in model has."""
    from oq_slope.models.catalogue import BUILT_IN

    if not name.strip() or not name.isprintable() or name.lower() in map(str.lower, BUILT_IN):
        raise InputError(f'the name "{name}" is taken or empty. Choose a name that no built-in model has.')


def _tectonic_setting(records: "list[Record]", option: str | None) -> str:
    """Return the setting that --setting names, or else the one that all the records share, by default crustal."""
    from oq_slope.models.base import TECTONIC_SETTINGS

    if option is None:
        listed = sorted({record.setting or "crustal" for record in records})
        if len(listed) > 1:
            raise InputError(f"the records are {' and '.join(listed)}. Fit one setting at a time, with --setting.")
        option = listed[0]
    setting = option.lower()
    if setting not in TECTONIC_SETTINGS:
        raise InputError(f'unknown setting "{setting}". {suggest(setting, TECTONIC_SETTINGS)}')
    return setting
