"""`slide` and `fit`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from oq_slope.cli.console import working
from oq_slope.cli.printing import collected_warnings, remark
from oq_slope.common.run_log import RunLog
from oq_slope.errors import InputError, suggest

Number = float | None
Records = Annotated[
    list[Path], typer.Argument(metavar="RECORD...", help="Record files, folders, or a table that lists records.")
]
Method = Annotated[str | None, typer.Option(help="rigid, decoupled or coupled. Default: coupled if there is a period.")]
Damping = Annotated[float, typer.Option(help="The damping ratio of linear soil.")]
SoilKind = Annotated[str, typer.Option("--soil", help="linear, darendeli (the papers') or hyperbolic (SLAMMER's).")]
Height = Annotated[Number, typer.Option(help="Height of the sliding mass, m.")]
VsBase = Annotated[Number, typer.Option(help="Shear-wave velocity below the mass, m/s. Default: rigid.")]
Strain = Annotated[Number, typer.Option(help="Reference strain of the soil, percent.")]
Unit = Annotated[str | None, typer.Option(help="For plain columns: g, gal, m/s2 or %g.")]
Step = Annotated[Number, typer.Option(help="For a single column: the time step, s.")]
SlopeName = Annotated[str | None, typer.Option("--slope", help="The slope's name, if there are several.")]


def slide(
    records: Records,
    ky: Annotated[Number, typer.Option(help="Yield coefficient, g.")] = None,
    ts: Annotated[Number, typer.Option(help="Period of the sliding mass, s.")] = None,
    method: Method = None,
    damping: Damping = 0.05,
    soil: SoilKind = "linear",
    height: Height = None,
    vs: Annotated[Number, typer.Option(help="Shear-wave velocity of the mass, m/s.")] = None,
    vs_base: VsBase = None,
    reference_strain: Strain = None,
    scale: Annotated[Number, typer.Option(help="Multiply every record by this.")] = None,
    scale_to_sa: Annotated[
        Number, typer.Option(help="Scale each motion to this Sa(1.3 Ts), or PGA if rigid, g.")
    ] = None,
    like: Annotated[Path | None, typer.Option(help="A run's results: take its slope, and scale to its motion.")] = None,
    return_period: Annotated[Number, typer.Option(help="For --like, years.")] = None,
    slope: SlopeName = None,
    site: Annotated[int | None, typer.Option(help="For --like: the site_id, if the slope has several.")] = None,
    unit: Unit = None,
    dt: Step = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="A folder for histories and a report.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Sliding-block analysis of records, in both polarities."""
    from oq_slope.common.arrays import checked
    from oq_slope.common.formatting import aligned
    from oq_slope.output.suite_table import suite_table
    from oq_slope.records import suite
    from oq_slope.records.reading import read_suite
    from oq_slope.records.sliding import describe_mass
    from oq_slope.records.target import read_target

    log, target = RunLog(), None
    if sum(option is not None for option in (scale, scale_to_sa, like)) > 1:
        raise InputError("give only one of --scale, --scale-to-sa and --like.")
    if (like is None) != (return_period is None):
        raise InputError("--like and --return-period go together.")
    if like and return_period:
        target = read_target(like, return_period, slope, site, log)
        ky, ts = target.ky if ky is None else ky, target.ts if ts is None and vs is None else ts
    if ky is None:
        raise InputError("give --ky, or --like with a run's results.")
    with working(), collected_warnings() as doubts:
        mass = describe_mass(ts, method, damping, soil, height, vs, vs_base, reference_strain)
        motions = suite.motions_of(read_suite(records, unit, dt, log), log)
        period = target.period if target else round(suite.PERIOD_RATIO * float(mass.ts), 4)
        if target:
            scales = [target.scale(motion, log) for motion in motions]
        elif scale_to_sa is not None:
            scales = [
                float(checked("--scale-to-sa", scale_to_sa)) / suite.spectral_acceleration(one, period)
                for one in motions
            ]
        else:
            scales = [float(checked("--scale", 1.0 if scale is None else scale))] * len(motions)
        analysed = suite.analyse_suite(motions, scales, mass, ky, log)
    log.warnings += doubts
    rows = [row for one in analysed for row in one.rows(period)]
    flexible = f", Ts {float(mass.ts):.3g} s, {mass.soil.kind} soil" if mass.ts else ""
    said = [f"{mass.method.capitalize()} analysis with ky {ky:.3g}{flexible}.", suite.describe_suite(analysed)]
    said += [target.describe()] if target else []
    if output:
        from oq_slope.output.suite import write_suite

        with working():
            written = write_suite(output, analysed, rows, said, log)
        log.note(f"Wrote {len(written)} files to {output}. Start with sliding_report.html.")
    remark("Note", log.notes)
    remark("Warning", log.warnings)
    print(
        json.dumps(rows, indent=1) if as_json else "\n".join([said[0], "", *aligned(suite_table(rows)), "", *said[1:]])
    )


def fit(
    records: Records,
    config: Annotated[Path, typer.Option("-c", "--config", help="The slope file.")],
    name: Annotated[str, typer.Option(help="The new model's name.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The model file to write.")] = Path("model.toml"),
    slope: SlopeName = None,
    setting: Annotated[str | None, typer.Option(help="Of the records. Default: their table's, else crustal.")] = None,
    scales: Annotated[tuple[float, float], typer.Option(help="The least and the greatest scale factor.")] = (0.25, 4.0),
    method: Method = None,
    damping: Damping = 0.05,
    soil: SoilKind = "linear",
    height: Height = None,
    vs_base: VsBase = None,
    reference_strain: Strain = None,
    unit: Unit = None,
    dt: Step = None,
) -> None:
    """Fit a displacement model to a slope's own analyses."""
    from oq_slope.config.load import load_slopes
    from oq_slope.models.base import TECTONIC_SETTINGS
    from oq_slope.models.catalogue import BUILT_IN
    from oq_slope.output.suite import write_model
    from oq_slope.records.reading import read_suite
    from oq_slope.records.sliding import describe_mass
    from oq_slope.records.slope_model import fit_slope
    from oq_slope.records.suite import motions_of

    log = RunLog()
    slopes = {entry.name: entry for entry in load_slopes(config, log)}
    if len(chosen := [entry for key, entry in slopes.items() if slope in (None, key)]) != 1 or isinstance(
        chosen[0].ky, str
    ):
        raise InputError(f"{config}: name one slope that has its own ky, with --slope. {suggest(slope or '', slopes)}")
    if not name.strip() or not name.isprintable() or name.lower() in map(str.lower, BUILT_IN):
        raise InputError(f'the name "{name}" is taken or empty. Choose another.')
    if not 0 < scales[0] < scales[1] < 1000:
        raise InputError("--scales takes two positive factors, the smaller first.")
    with working():
        suite = read_suite(records, unit, dt, log)
    if setting is None and len(listed := {record.setting or "crustal" for record in suite}) > 1:
        raise InputError(f"the records are {' and '.join(sorted(listed))}. Fit one setting at a time, with --setting.")
    if (setting := (setting or listed.pop()).lower()) not in TECTONIC_SETTINGS:
        raise InputError(f'unknown setting "{setting}". {suggest(setting, TECTONIC_SETTINGS)}')
    own = [record for record in suite if record.setting in (None, setting)]
    log.note(f"{len(own)} of the {len(suite)} records are used, as {setting} ones.")
    with working(), collected_warnings() as doubts:
        mass = describe_mass(chosen[0].ts.values, method, damping, soil, height, None, vs_base, reference_strain)
        if mass.method == "rigid" and any(chosen[0].ts.values):
            raise InputError(f'"{chosen[0].name}" has a period, so its model cannot be rigid. Give it ts = 0.')
        model = fit_slope(motions_of(own, log), chosen[0].ky, mass, scales, log)
    written = write_model(output, name, setting, model, log)
    remark("Note", log.notes)
    remark("Warning", log.warnings + doubts)
    print(f"Fitted {name}, with a sigma of {model.fit.sigma:.2f}. Wrote {', '.join(map(str, written))}.")
    print(
        f"To use it, add to the slope file:\n    model_files = [{json.dumps(str(output))}]\n    [models]\n    "
        f"{setting} = {json.dumps(name)}"
    )
