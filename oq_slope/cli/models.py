"""`models`."""

from typing import Annotated

import typer


def models(
    name: Annotated[str | None, typer.Argument(help="One model, in full.", show_default=False)] = None,
) -> None:
    """List the displacement models: inputs, setting, ranges and source."""
    from oq_slope.common.formatting import aligned
    from oq_slope.models.base import describe_motion, describe_ranges
    from oq_slope.models.catalogue import get_model, model_names
    from oq_slope.models.conditional import CONDITIONALS
    from oq_slope.models.correlation import NAMES

    if name is None:
        rows = [["model", "setting", "inputs", "data ranges"]]
        rows += [[m.name, m.setting, " ".join(m.inputs), describe_ranges(m)] for m in map(get_model, model_names())]
        print("\n".join(aligned(rows)))
        rows = [["conditional model", "gives", "setting", "programs that agree"]]
        rows += [[m.name, str(m.measure), m.setting or "all", ", ".join(m.programs)] for m in CONDITIONALS.values()]
        print("\n" + "\n".join(aligned(rows)))
        print(f"\nPGV correlations: {', '.join(NAMES)}\n`oq-slope models NAME` gives a model's source.")
        return
    if conditional := next((one for key, one in CONDITIONALS.items() if key.lower() == name.lower()), None):
        said = {"Model": conditional.name, "Gives": str(conditional.measure), "Setting": conditional.setting or "all"}
        said |= {"Source": conditional.reference, "Taken from": ", ".join(conditional.programs)}
        print("\n".join(aligned([list(pair) for pair in said.items()])))
        return
    model = get_model(name)
    facts = {
        "Model": model.name,
        "Setting": model.setting,
        "Inputs": ", ".join(model.inputs),
        "Motion": describe_motion(model),
        "Negligible": f"up to {model.threshold_cm:g} cm"
        if model.threshold_cm
        else "only where the equation gives no sliding",
        "Data ranges": describe_ranges(model),
        "Source": model.reference,
        "Remark": model.remark,
        "Superseded by": model.superseded_by,
    }
    print("\n".join(aligned([[label, text] for label, text in facts.items() if text])))
