"""The `scenario` command: a slope's displacement and seismic coefficient in a given earthquake."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from oq_slope.cli.printing import remark
from oq_slope.errors import InputError, located

if TYPE_CHECKING:
    from oq_slope.common.run_log import RunLog
    from oq_slope.models.base import Model
    from oq_slope.runner.scenarios import ScenarioCase

Number = float | None


def scenario(
    model: Annotated[
        list[str] | None, typer.Option(help="The name of a displacement model. Repeat the option to compare models.")
    ] = None,
    ky: Annotated[Number, typer.Option(help="The yield coefficient, in g.")] = None,
    ts: Annotated[Number, typer.Option(help="The initial period of the sliding mass, in s.")] = None,
    sa: Annotated[
        Number, typer.Option(help="The spectral acceleration in g, at the model's multiple of Ts (usually 1.3 Ts).")
    ] = None,
    pga: Annotated[Number, typer.Option(help="The peak ground acceleration, in g.")] = None,
    pgv: Annotated[Number, typer.Option(help="The peak ground velocity, in cm/s.")] = None,
    mag: Annotated[Number, typer.Option(help="The moment magnitude.")] = None,
    tm: Annotated[Number, typer.Option(help="The mean period of the ground motion, in s.")] = None,
    rrup: Annotated[
        Number, typer.Option(help="The distance to the rupture in km, from which a missing --tm is estimated.")
    ] = None,
    ia: Annotated[Number, typer.Option(help="The Arias intensity, in m/s.")] = None,
    h_ratio: Annotated[Number, typer.Option(help="The depth of the slide divided by the height of the slope.")] = None,
    threshold: Annotated[
        Number, typer.Option(help="A displacement in cm whose probability of exceedance is wanted.")
    ] = None,
    allowable: Annotated[
        Number, typer.Option(help="An allowable displacement in cm whose seismic coefficient is wanted.")
    ] = None,
    epsilon: Annotated[
        Number,
        typer.Option(
            help=(
                "What is added to ln D for --allowable: 0 gives the median, and the model's sigma gives the "
                "84th percentile."
            )
        ),
    ] = None,
    cases: Annotated[Path | None, typer.Option(help="A table of cases, with columns named like these options.")] = None,
    config: Annotated[Path | None, typer.Option("-c", "--config", help="A file that defines your own models.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Compute a slope's displacement and seismic coefficient in one earthquake."""
    from oq_slope.common.run_log import RunLog
    from oq_slope.runner.scenarios import ScenarioCase, read_cases

    options = {
        "ky": ky,
        "ts": ts,
        "sa": sa,
        "pga": pga,
        "pgv": pgv,
        "mag": mag,
        "tm": tm,
        "rrup": rrup,
        "ia": ia,
        "h_ratio": h_ratio,
        "threshold": threshold,
        "allowable": allowable,
        "epsilon": epsilon,
    }
    values = {name: value for name, value in options.items() if value is not None}
    model_names = [name for listed in model or () for name in listed.split(",")]
    log = RunLog()
    custom_models: Sequence[Model] = ()
    if config:
        from oq_slope.config.load import load_custom_models

        custom_models = load_custom_models(config, log)

    rows = []
    if cases:
        for case in read_cases(cases, values, log):
            with located(case.place):
                case_rows = _compare_models(case, model_names, custom_models, log)
            rows += [{"case": case.name} | row for row in case_rows]
    else:
        rows = _compare_models(ScenarioCase(values=values), model_names, custom_models, log)

    remark("Note", log.notes)
    remark("Warning", log.warnings)
    if as_json:
        print(json.dumps(rows if cases or len(rows) > 1 else rows[0], indent=2))
    elif cases:
        print("\n".join(_as_csv(rows)))
    else:
        print("\n".join(_side_by_side(rows)))


def _compare_models(
    case: "ScenarioCase", model_names: Sequence[str], custom_models: Sequence["Model"], log: "RunLog"
) -> list[dict[str, Any]]:
    """Return a row of results for each model, in one case. A case that names a model gets that model alone."""
    from oq_slope.common.run_log import RunLog
    from oq_slope.models.catalogue import find_model
    from oq_slope.runner.scenarios import solve_case

    if case.model:
        model_names = [case.model]
    if not model_names:
        raise InputError("name a model with --model. `oq-slope models` lists them.")
    models = [find_model(name, custom_models) for name in model_names]

    period_ratios = {model.period_ratio for model in models if model.period_ratio}
    if len(period_ratios) > 1 and case.values.get("ts") and case.values.get("sa"):
        periods = " and ".join(f"{ratio:g} Ts" for ratio in sorted(period_ratios))
        log.warn(
            f"The models take Sa at different periods ({periods}), but are given the same sa. Run each model "
            "separately, with the Sa at its period."
        )

    case_log = RunLog()
    rows = [{"model": model.name} | solve_case(model, case.values, case_log) for model in models]
    # A table may have a warning for each of its rows, and `log.warn` would search all those before it.
    log.warnings += [f"{case.place}: {warning}" if case.place else warning for warning in case_log.warnings]
    return rows


def _side_by_side(rows: list[dict[str, Any]]) -> list[str]:
    """Return the lines of a table for the terminal, with a column for each model."""
    from oq_slope.common.formatting import aligned, rounded

    def cell(value: Any) -> str:
        return rounded(round(value, 4)) if isinstance(value, float) else value

    return aligned([[key, *(cell(row[key]) for row in rows)] for key in rows[0]])


def _as_csv(rows: list[dict[str, Any]]) -> list[str]:
    """Return the lines of a CSV table. A result that a case did not ask for is blank."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    lines = [",".join(keys)]
    for row in rows:
        lines.append(",".join(_csv_cell(row.get(key)) for key in keys))
    return lines


def _csv_cell(value: float | str | None) -> str:
    """Return a number, a text or a missing value as a CSV cell."""
    from oq_slope.common.formatting import quoted

    if value is None:
        return ""
    if isinstance(value, str):
        return quoted(value)
    return f"{value:.6g}"
