"""Finding a displacement model by name: built in, entered by the user, or registered by another package."""

from collections.abc import Iterable
from importlib.metadata import EntryPoint, entry_points

from oq_slope.errors import InputError, suggest
from oq_slope.models import bray, flexible, natural_slopes, rigid
from oq_slope.models.base import Model

ENTRY_POINT_GROUP = "oq_slope.models"
BUILT_IN = {model.name: model for module in (bray, rigid, flexible, natural_slopes) for model in module.MODELS}


def model_names() -> list[str]:
    """Return the names of the built-in models, and then of the models that installed packages register."""
    registered = sorted(entry_points(group=ENTRY_POINT_GROUP).names)
    return list(dict.fromkeys([*BUILT_IN, *registered]))


def get_model(name: str) -> Model:
    """Return a displacement model that is built in, or that an installed package registers.

    Parameters
    ----------
    name : str
        The model's name, as `oq-slope models` lists it. Letter case does not matter.

    Returns
    -------
    Model
        The model. Its `predict` gives the displacement in an earthquake.

    Raises
    ------
    InputError
        If no model has this name, if several packages register it, or if its package fails to load.

    Examples
    --------
    >>> import oq_slope
    >>> model = oq_slope.get_model("braymacedo2019")
    >>> model.name, model.inputs, model.period_ratio
    ('BrayMacedo2019', ('ky', 'ts', 'sa', 'mag'), 1.3)
    """
    return find_model(name, custom=())


def find_model(name: str, custom: Iterable[Model]) -> Model:
    """Return a model by its name in any letter case, from a slope file's `custom` models and those of `get_model`."""
    known = {model.name: model for model in custom} | BUILT_IN
    wanted = name.strip().lower()
    for model in known.values():
        if model.name.lower() == wanted:
            return model
    registered = [entry for entry in entry_points(group=ENTRY_POINT_GROUP) if entry.name.lower() == wanted]
    if not registered:
        raise InputError(f'unknown model "{name}". {suggest(name, [*known, *model_names()])}')
    if len({entry.value for entry in registered}) > 1:
        raise InputError(f'several packages register the model "{name}". Uninstall all but one.')
    return _load_registered(registered[0], name)


def _load_registered(entry: EntryPoint, name: str) -> Model:
    """Import the model that another package registers. `name` is as the user typed it, for the message."""
    try:
        model = entry.load()
    except Exception as error:
        raise InputError(f'the model "{name}" ({entry.value}) failed to load: {error}') from error
    if not isinstance(model, Model) or model.name != entry.name:
        raise InputError(f'{entry.value} must be an oq_slope.Model named "{entry.name}".')
    return model
