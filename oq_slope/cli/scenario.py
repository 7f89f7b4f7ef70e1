"""`scenario`."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from oq_slope.cli.printing import collected_warnings, remark
from oq_slope.errors import InputError, located

Number = float | None


def scenario(
    model: Annotated[list[str] | None, typer.Option(help="A model's name. Repeat it to compare models.")] = None,
    ky: Annotated[Number, typer.Option(help="Yield coefficient, g.")] = None,
    ts: Annotated[Number, typer.Option(help="Period of the sliding mass, s.")] = None,
    sa: Annotated[Number, typer.Option(help="Spectral acceleration at the model's degraded period, g.")] = None,
    pga: Annotated[Number, typer.Option(help="Peak ground acceleration, g.")] = None,
    pgv: Annotated[Number, typer.Option(help="Peak ground velocity, cm/s.")] = None,
    mag: Annotated[Number, typer.Option(help="Moment magnitude.")] = None,
    tm: Annotated[Number, typer.Option(help="Mean period of the motion, s.")] = None,
    rrup: Annotated[Number, typer.Option(help="Distance, km, to estimate a missing --tm.")] = None,
    ia: Annotated[Number, typer.Option(help="Arias intensity, m/s.")] = None,
    h_ratio: Annotated[Number, typer.Option(help="The slide's depth over the slope's height.")] = None,
    threshold: Annotated[Number, typer.Option(help="Also give the probability of exceeding this, cm.")] = None,
    allowable: Annotated[Number, typer.Option(help="Also give the seismic coefficient for this, cm.")] = None,
    epsilon: Annotated[
        Number, typer.Option(help="For --allowable: added to ln D. 0 is the median; sigma is 84%.")
    ] = None,
    cases: Annotated[
        Path | None, typer.Option(help="A CSV table of cases, with columns named like these options.")
    ] = None,
    config: Annotated[Path | None, typer.Option("-c", "--config", help="A file that defines custom models.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Displacement and seismic coefficient for a given earthquake."""
    from oq_slope.common.run_log import RunLog
    from oq_slope.models.catalogue import find_model
    from oq_slope.runner.scenarios import INPUTS, QUESTIONS, ScenarioCase, read_cases, solve_case

    options = (ky, ts, sa, pga, pgv, mag, tm, rrup, ia, h_ratio, threshold, allowable, epsilon)
    given = {name: value for name, value in zip((*INPUTS, *QUESTIONS), options, strict=True) if value is not None}
    log = RunLog()
    custom: tuple[Any, ...] = ()
    if config:
        from oq_slope.config.load import load_custom_models

        custom = load_custom_models(config, log)
    names = [name for listed in model or () for name in listed.split(",")]
    rows = []
    for case in read_cases(cases, given, log) if cases else [ScenarioCase(given)]:
        with located(case.place) if cases else nullcontext():
            chosen = [find_model(name, custom) for name in ([case.model] if case.model else names)]
            if not chosen:
                raise InputError("name a model with --model. `oq-slope models` lists them.")
            with collected_warnings() as cautions:
                for one in chosen:
                    rows.append(
                        ({"case": case.name} if cases else {}) | {"model": one.name} | solve_case(one, case.values)
                    )
        if len(ratios := {one.period_ratio for one in chosen} - {0}) > 1 and case.values.get("ts"):
            listed = " and ".join(f"{ratio:g} Ts" for ratio in sorted(ratios))
            log.warn(f"The models take Sa at different periods ({listed}), but are given the same sa.")
        for caution in cautions:
            log.warn(f"{case.place}: {caution}" if cases else caution)
    remark("Warning", log.warnings)
    if as_json:
        print(json.dumps(rows if cases or len(rows) > 1 else rows[0], indent=2))
    else:
        print("\n".join(_as_csv(rows) if cases else _side_by_side(rows)))


def _side_by_side(rows: list[dict[str, Any]]) -> list[str]:
    from oq_slope.common.formatting import aligned, rounded

    def shown(value: Any) -> str:
        return rounded(round(value, 4)) if isinstance(value, float) else value

    return aligned([[key, *(shown(row[key]) for row in rows)] for key in rows[0]])


def _as_csv(rows: list[dict[str, Any]]) -> list[str]:
    from oq_slope.common.formatting import quoted

    def cell(value: Any) -> str:
        return "" if value is None else f"{value:.6g}" if isinstance(value, float) else quoted(value)

    keys = list(dict.fromkeys(key for row in rows for key in row))
    return [",".join(keys), *(",".join(cell(row.get(key)) for key in keys) for row in rows)]
