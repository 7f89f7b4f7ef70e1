"""The `models` command: the list of models, or the facts about one of them."""

from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from oq_slope.errors import InputError

if TYPE_CHECKING:
    from oq_slope.models.base import Model
    from oq_slope.models.conditional import Conditional


def models(
    name: Annotated[
        str | None, typer.Argument(help="The name of a model whose source and ranges are wanted.", show_default=False)
    ] = None,
    template: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a form for entering the Sa-PGV versions of the 2023 models to FILE."),
    ] = None,
) -> None:
    """List the displacement models: inputs, setting, ranges and source."""
    from oq_slope.common.formatting import aligned
    from oq_slope.models.catalogue import get_model
    from oq_slope.models.conditional import CONDITIONALS

    if template:
        _write_template(template)
        return
    if name is None:
        _print_all_models()
        return
    conditionals = {model.name.lower(): model for model in CONDITIONALS.values()}
    if name.lower() in conditionals:
        facts = _conditional_model_facts(conditionals[name.lower()])
    else:
        facts = _displacement_model_facts(get_model(name))
    print("\n".join(aligned([[label, text] for label, text in facts.items() if text])))


def _write_template(path: Path) -> None:
    """Write the form for the 2023 subduction models in Sa and PGV, unless that would replace a file."""
    form = files("oq_slope.config").joinpath("sa_pgv_template.toml").read_bytes()
    try:
        with path.open("xb") as file:
            file.write(form)
    except FileExistsError:
        raise InputError(f"{path} exists already. Choose a new name.") from None
    print(f"Wrote {path}. Its first lines say how to fill it in.")


def _print_all_models() -> None:
    """Print a table of the displacement models, a table of the conditional models, and the PGV correlations."""
    from oq_slope.common.formatting import aligned
    from oq_slope.models import correlation
    from oq_slope.models.base import describe_ranges
    from oq_slope.models.catalogue import get_model, model_names
    from oq_slope.models.conditional import CONDITIONALS

    rows = [["model", "setting", "inputs", "data ranges"]]
    for model in map(get_model, model_names()):
        rows.append([model.name, model.setting, " ".join(model.inputs), describe_ranges(model)])
    print("\n".join(aligned(rows)))

    rows = [["conditional model", "gives", "setting", "programs that agree"]]
    for conditional in CONDITIONALS.values():
        setting = conditional.setting or "all"
        rows.append([conditional.name, str(conditional.measure), setting, ", ".join(conditional.programs)])
    print("\n" + "\n".join(aligned(rows)))

    print(f"\nPGV correlations: {', '.join(correlation.NAMES)}\n`oq-slope models NAME` gives a model's source.")


def _conditional_model_facts(model: "Conditional") -> dict[str, str]:
    """Return what is printed about a conditional model, by label."""
    return {
        "Model": model.name,
        "Gives": str(model.measure),
        "Setting": model.setting or "all",
        "Source": model.reference,
        "Taken from": ", ".join(model.programs),
    }


def _displacement_model_facts(model: "Model") -> dict[str, str]:
    """Return what is printed about a displacement model, by label. A fact that the model lacks is empty."""
    from oq_slope.models.base import describe_motion, describe_ranges

    negligible = "only where the equation gives no sliding"
    if model.threshold_cm:
        negligible = f"up to {model.threshold_cm:g} cm"
    return {
        "Model": model.name,
        "Setting": model.setting,
        "Inputs": ", ".join(model.inputs),
        "Motion": describe_motion(model),
        "Negligible": negligible,
        "Data ranges": describe_ranges(model),
        "Source": model.reference,
        "Remark": model.remark,
        "Superseded by": model.superseded_by,
    }
