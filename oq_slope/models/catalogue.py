"""Finding a displacement model by name."""

from collections.abc import Iterable
from importlib.metadata import entry_points

from oq_slope.errors import InputError, suggest
from oq_slope.models import bray, natural_slopes, rigid
from oq_slope.models.base import Model

ENTRY_POINT_GROUP = "oq_slope.models"
BUILT_IN = {model.name: model for model in (*bray.MODELS, *rigid.MODELS, *natural_slopes.MODELS)}


def model_names() -> list[str]:
    """Built-in models, then those that installed packages register."""
    return list(dict.fromkeys([*BUILT_IN, *sorted(entry_points(group=ENTRY_POINT_GROUP).names)]))


def get_model(name: str) -> Model:
    """A built-in or registered displacement model. Letter case does not matter."""
    return find_model(name, ())


def find_model(name: str, custom: Iterable[Model]) -> Model:
    known = {model.name: model for model in custom} | BUILT_IN
    wanted = name.strip().lower()
    for model in known.values():
        if model.name.lower() == wanted:
            return model
    registered = [entry for entry in entry_points(group=ENTRY_POINT_GROUP) if entry.name.lower() == wanted]
    if not registered:
        raise InputError(f'unknown model "{name}". {suggest(name, [*known, *model_names()])}')
    entry, *others = registered
    if any(other.value != entry.value for other in others):
        raise InputError(f'several packages register the model "{name}". Uninstall all but one.')
    try:
        model = entry.load()
    except Exception as error:
        raise InputError(f'the model "{name}" ({entry.value}) failed to load: {error}') from error
    if not isinstance(model, Model) or model.name != entry.name:
        raise InputError(f'{entry.value} must be an oq_slope.Model named "{entry.name}".')
    return model
