"""`settlement`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from oq_slope.cli.printing import collected_warnings, remark
from oq_slope.errors import InputError, located

Number = float | None


def _all_given(purpose: str, **options: Number) -> dict[str, Any]:
    if missing := [f"--{name.replace('_', '-')}" for name, value in options.items() if value is None]:
        raise InputError(f"{purpose} needs {', '.join(missing)}.")
    return options


def settlement(
    q: Annotated[float, typer.Option(help="Contact pressure, kPa.")],
    b: Annotated[float, typer.Option(help="Foundation width, m.")],
    cav: Annotated[float, typer.Option(help="Standardised cumulative absolute velocity CAVdp, g-s.")],
    sa1: Annotated[float, typer.Option(help="Spectral acceleration at 1 s, g.")],
    hl: Annotated[Number, typer.Option(help="Thickness that liquefies, m.")] = None,
    lbs: Annotated[Number, typer.Option(help="Liquefaction building settlement index.")] = None,
    layers: Annotated[Path | None, typer.Option(help="A table of layers, in place of --hl and --lbs.")] = None,
    cpt: Annotated[Path | None, typer.Option(help="A CPT sounding, in place of --hl and --lbs.")] = None,
    embedment: Annotated[Number, typer.Option(help="Foundation depth, m: for --layers, --cpt and bearing.")] = None,
    water_depth: Annotated[Number, typer.Option(help="For --cpt, m.")] = None,
    pga: Annotated[Number, typer.Option(help="For --cpt, g.")] = None,
    mag: Annotated[Number, typer.Option(help="For --cpt.")] = None,
    crust_strength: Annotated[Number, typer.Option(help="For bearing: of the crust, kPa.")] = None,
    residual_strength: Annotated[Number, typer.Option(help="For bearing: of the liquefied soil, kPa.")] = None,
    crust_thickness: Annotated[Number, typer.Option(help="For bearing, m.")] = None,
    unit_weight: Annotated[Number, typer.Option(help="For bearing: of the crust, kN/m3.")] = None,
    volumetric: Annotated[Number, typer.Option(help="Volumetric settlement to add, mm.")] = None,
    ejecta: Annotated[Number, typer.Option(help="Settlement from ejecta to add, mm.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Liquefaction-induced settlement of a building, in a given earthquake."""
    from oq_slope.common.formatting import aligned, rounded
    from oq_slope.common.run_log import RunLog
    from oq_slope.formats.layouts.soil_tables import read_cpt, read_layers
    from oq_slope.models import building_settlement as procedure

    if [hl is not None or lbs is not None, bool(layers), bool(cpt)].count(True) != 1:
        raise InputError("give --hl and --lbs, or --layers, or --cpt.")
    log = RunLog()
    with collected_warnings() as cautions:
        if layers:
            soil = read_layers(layers, log) | _all_given("--layers", embedment=embedment)
            with located(layers):
                soil = procedure.from_layers(**soil)._asdict()
        elif cpt:
            soil = read_cpt(cpt, log) | _all_given(
                "--cpt", embedment=embedment, water_depth=water_depth, pga=pga, mag=mag
            )
            with located(cpt):
                soil = procedure.from_cpt(**soil)._asdict()
        else:
            soil = _all_given("the settlement", lbs=lbs, hl=hl)
        shear = procedure.shear_settlement(q=q, b=b, cav=cav, sa1=sa1, **soil)
    results = shear._asdict() | soil
    if volumetric is not None or ejecta is not None:
        total = procedure.total_settlement(shear, volumetric=volumetric or 0, ejecta=ejecta or 0)
        results |= {f"total_{key}": value for key, value in total._asdict().items()}
    crust = {
        "crust_strength": crust_strength,
        "residual_strength": residual_strength,
        "crust_thickness": crust_thickness,
        "unit_weight": unit_weight,
    }
    if any(value is not None for value in crust.values()):
        ground = _all_given("the bearing check", embedment=embedment, **crust)
        results["bearing_fs"] = procedure.bearing_safety_factor(q=q, b=b, **ground)
        if results["bearing_fs"] < 1.5:
            cautions.append(
                "Large movements are possible when the bearing safety factor is below 1.0 for a light building, or "
                "below 1.5 for a heavy or tall one. The settlement may then be underestimated."
            )
    remark("Warning", log.warnings + cautions)
    numbers = {key: float(value) for key, value in results.items()}
    print(
        json.dumps(numbers, indent=2) if as_json else "\n".join(aligned([[k, rounded(v)] for k, v in numbers.items()]))
    )
