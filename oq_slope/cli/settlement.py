"""The `settlement` command: a building's settlement on liquefied ground in a given earthquake."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oq_slope.cli.printing import remark
from oq_slope.errors import InputError, located

if TYPE_CHECKING:
    from oq_slope.common.run_log import RunLog
    from oq_slope.models.building_settlement import Liquefaction

Number = float | None


def settlement(
    q: Annotated[float, typer.Option(help="The foundation's contact pressure, in kPa.")],
    b: Annotated[float, typer.Option(help="The foundation's width, in m.")],
    cav: Annotated[float, typer.Option(help="The standardised cumulative absolute velocity CAVdp, in g-s.")],
    sa1: Annotated[float, typer.Option(help="The spectral acceleration at 1 s, in g.")],
    hl: Annotated[Number, typer.Option(help="The total thickness HL of the layers that liquefy, in m.")] = None,
    lbs: Annotated[Number, typer.Option(help="The liquefaction building settlement index LBS.")] = None,
    layers: Annotated[Path | None, typer.Option(help="A table of layers, in place of --hl and --lbs.")] = None,
    cpt: Annotated[
        Path | None, typer.Option(help="A CPT sounding (a table or GEF), in place of --hl and --lbs.")
    ] = None,
    embedment: Annotated[
        Number, typer.Option(help="The foundation's depth in m, for --layers, --cpt and the check of bearing.")
    ] = None,
    water_depth: Annotated[Number, typer.Option(help="The depth of the water table in m, for --cpt.")] = None,
    pga: Annotated[Number, typer.Option(help="The peak ground acceleration in g, for --cpt.")] = None,
    mag: Annotated[Number, typer.Option(help="The moment magnitude, for --cpt.")] = None,
    crust_strength: Annotated[
        Number, typer.Option(help="The shear strength of the crust in kPa, for the check of bearing.")
    ] = None,
    residual_strength: Annotated[
        Number, typer.Option(help="The strength of the liquefied soil in kPa, for the check of bearing.")
    ] = None,
    crust_thickness: Annotated[
        Number, typer.Option(help="The thickness of the crust in m, for the check of bearing.")
    ] = None,
    unit_weight: Annotated[
        Number, typer.Option(help="The unit weight of the crust in kN/m3, for the check of bearing.")
    ] = None,
    volumetric: Annotated[Number, typer.Option(help="A volumetric settlement to add, in mm.")] = None,
    ejecta: Annotated[Number, typer.Option(help="A settlement from ejecta to add, in mm.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Compute the settlement of a building on liquefied ground in one earthquake."""
    import numpy as np

    from oq_slope.common.run_log import RunLog
    from oq_slope.models.building_settlement import Liquefaction, predict_shear_settlement, total_settlement
    from oq_slope.models.plausible_motions import refuse_impossible_motion

    has_lbs_or_hl = hl is not None or lbs is not None
    if [has_lbs_or_hl, bool(layers), bool(cpt)].count(True) != 1:
        raise InputError("give --hl and --lbs, or --layers, or --cpt.")
    for name, motion in (("cav", cav), ("sa1", sa1), ("pga", pga)):
        refuse_impossible_motion(name, motion or 0.0, f"--{name}")
    log = RunLog()
    of_sounding = {"--pga": pga, "--mag": mag, "--water-depth": water_depth}
    if not cpt and (unused := [option for option, value in of_sounding.items() if value is not None]):
        log.warn(f"These options apply only to a sounding, and change nothing without --cpt: {', '.join(unused)}.")
    with np.errstate(all="ignore"):  # NumPy's warnings about the arithmetic are not for the command's user
        if layers:
            soil = _soil_from_layers(layers, log, embedment=embedment)
        elif cpt:
            soil = _soil_from_cpt(cpt, log, embedment=embedment, water_depth=water_depth, pga=pga, mag=mag)
        else:
            soil = Liquefaction(**_required("the settlement", lbs=lbs, hl=hl))
        shear = predict_shear_settlement(q=q, b=b, hl=soil.hl, lbs=soil.lbs, cav=cav, sa1=sa1, log=log)
    results = shear._asdict() | soil._asdict()

    if volumetric is not None or ejecta is not None:
        total = total_settlement(shear, volumetric=volumetric or 0, ejecta=ejecta or 0)
        results |= {f"total_{key}": value for key, value in total._asdict().items()}
    crust = {
        "crust_strength": crust_strength,
        "residual_strength": residual_strength,
        "crust_thickness": crust_thickness,
        "unit_weight": unit_weight,
    }
    if any(value is not None for value in crust.values()):
        results["bearing_fs"] = _check_bearing(log, q=q, b=b, embedment=embedment, **crust)

    remark("Note", log.notes)
    remark("Warning", log.warnings)
    _print_results({key: float(value) for key, value in results.items()}, as_json=as_json)


def _required(purpose: str, **options: Number) -> dict[str, Any]:
    """Return the options unchanged, or refuse them if any was left out. `purpose` names what needs them."""
    missing = [f"--{name.replace('_', '-')}" for name, value in options.items() if value is None]
    if missing:
        raise InputError(f"{purpose} needs {', '.join(missing)}.")
    return options


def _soil_from_layers(path: Path, log: "RunLog", **options: Number) -> "Liquefaction":
    """Return the LBS and HL of a table of layers, given the options that --layers needs."""
    from oq_slope.formats.layouts.soil_tables import read_layers
    from oq_slope.models.building_settlement import liquefaction_of_layers

    arguments = read_layers(path, log) | _required("--layers", **options)
    with located(path):
        return liquefaction_of_layers(**arguments, log=log)


def _soil_from_cpt(path: Path, log: "RunLog", **options: Number) -> "Liquefaction":
    """Return the LBS and HL of a CPT sounding, given the options that --cpt needs."""
    from oq_slope.formats.layouts.soundings import read_cpt
    from oq_slope.models.cone.sounding import liquefaction_of_cpt

    arguments = read_cpt(path, log, options["water_depth"]) | _required("--cpt", **options)
    with located(path):
        return liquefaction_of_cpt(**arguments, log=log)


def _check_bearing(log: "RunLog", **options: Number) -> float:
    """Return the bearing safety factor, given the options that it needs, and warn if it is low."""
    from oq_slope.models.building_settlement import bearing_safety_factor

    safety_factor = float(bearing_safety_factor(**_required("the bearing check", **options)))
    if safety_factor < 1.5:
        log.warn(
            "Large movements are possible when the bearing safety factor is below 1.0 for a light building, or "
            "below 1.5 for a heavy or tall one. The settlement may then be underestimated."
        )
    return safety_factor


def _print_results(results: dict[str, float], *, as_json: bool) -> None:
    """Print the results as JSON, or rounded with one to a line."""
    from oq_slope.common.formatting import aligned, rounded

    if as_json:
        print(json.dumps(results, indent=2))
    else:
        print("\n".join(aligned([[name, rounded(value)] for name, value in results.items()])))
