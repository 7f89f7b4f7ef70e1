"""The public name of the scenario procedure for building settlement."""

from oq_slope.models.building_settlement import *  # noqa: F403
from oq_slope.models.building_settlement import __all__ as __all__
