"""The interface that every source of hazard implements."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan, SiteKy
from oq_slope.engine.gate.gate import Gate
from oq_slope.hazard.rates.curve import Curve
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.measures import Measure
from oq_slope.sources.coverage import check_accelerations, check_needs_no_distance, check_needs_no_secondary
from oq_slope.sources.hazard_input import HazardInput

Result = TypeVar("Result")


class HazardSource(ABC):
    """One way to get rates of occurrence from what the user gave.

    A subclass sets `method`, implements `serves`, `sites`, `settings` and `build_hazards`, and is listed in
    `registry.SOURCES`. The other attributes have defaults that claim nothing: a mean hazard in accelerations alone.

    A run asks `serves`, makes the source, and plans the work from its `sites` and `settings`. It then calls `hazards`
    with that plan. `oq-slope check` does all this too, but does not iterate the result. Any of these steps may raise
    InputError, with a message that names the file and the fix. Doubts go to `log.warn`, and assumptions to `log.note`.

    Parameters
    ----------
    hazard_input : HazardInput
        What the user gave, for which `serves` was true. Its `path` is the file or the folder.
    config : Config
        The slope file.
    log : RunLog
        The run's notes, warnings and input files.

    Attributes
    ----------
    method : str
        The name by which --method asks for this source. Two sources may share a name if they serve different inputs.
    name : str
        What messages and the report call the hazard. By default it is the input's name.
    gate : Gate or None
        The checks of an OpenQuake job or calculation. It is None for any other input.
    has_tree : bool
        The hazard's logic tree is known, and not just its mean, so the quantiles can cover it.
    can_deaggregate : bool
        The hazard tells its earthquakes apart. Otherwise, results are deaggregated by tectonic setting alone.
    writes_rates : bool
        The source follows the slope file's [rates], and implements `rates_file`.
    scenario : bool
        The hazard is one earthquake, whose "rates" are probabilities.
    gives_secondary_measures : bool
        The source can give a measure such as PGV jointly with an acceleration. `build_hazards` must then refuse any
        secondary measure that its input lacks. Otherwise, a displacement model that takes one is refused.
    correlates : bool
        Where the source gives a secondary measure, it joins it to Sa by the slope file's correlations.
    uses_conditional_models : bool
        The source follows the slope file's [conditional]. Otherwise, a slope file that has that table gets a warning.
    uses_earthquake_table : bool
        The source follows the slope file's [[earthquake]] rows. Otherwise, a slope file that has any gets a warning.
    gives_distances : bool
        The source can give its earthquakes' distances, from which a mean period is estimated. Otherwise, a displacement
        model that takes the mean period is refused unless the slope has a `tm`.
    serves_buildings : bool
        The source gives the joint motions that a [[building]] needs.
    reuses_map_table : bool
        When --method names this source, a map may still be drawn from an earlier run's table of hazard against ky.
    needs_engine : bool
        The source cannot read a job or a calculation without the engine.
    is_last_resort : bool
        `serves` is true of almost any table, so the source is asked after all the others, wherever it is listed.
    """

    method: str
    has_tree = False
    can_deaggregate = True
    writes_rates = False
    scenario = False
    gives_secondary_measures = False
    correlates = True
    uses_conditional_models = False
    uses_earthquake_table = False
    gives_distances = False
    serves_buildings = False
    reuses_map_table = False
    needs_engine = False
    is_last_resort = False

    def __init__(self, hazard_input: HazardInput, config: Config, log: RunLog) -> None:
        self.hazard_input = hazard_input
        self.config = config
        self.log = log
        self.name = hazard_input.name
        # The gate is made here and not by each source, so that no way of reading a job can miss it.
        facts = hazard_input.job_facts(self.method, self.needs_engine)
        self.gate = Gate(facts, self.method, config, log) if facts else None

    # What a subclass implements.

    @classmethod
    @abstractmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input holds this kind of hazard.

        This may be asked about any input, so it should be quick. If it raises InputError, the later sources are still
        asked, and the user sees the error only if none of them serves.
        """

    @abstractmethod
    def sites(self) -> Sequence[Site]:
        """Return all the sites at which the hazard is known. Each has a different id."""

    @abstractmethod
    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the tectonic settings that have earthquakes: any of "crustal", "interface" and "intraslab".

        `sites` are those with something to compute, so that a source need not read the others.
        """

    @abstractmethod
    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return a `SiteHazard` for each of `plan.sites`, in batches of sites.

        `plan.needs` says which accelerations are wanted, by tectonic setting. A source need not check that it has them
        all, since `hazards` refuses a `SiteHazard` whose `covers` is false for one that is required.

        The call itself should check all that it can, so that `oq-slope check` finds the fault. Quick work returns a
        list, usually of one batch. Long work returns an iterator, which computes each batch as the run asks for it.
        """

    # What a subclass may override.

    def justify_default(self) -> None:  # noqa: B027
        """Warn, or raise InputError, if this source is a doubtful choice. It is called only without --method."""

    def focus_on(self, terrain_points: Callable[[], tuple[Array, Array]]) -> None:  # noqa: B027
        """Leave out of `sites` those that are far from a map, if there are very many. It is called only for a map.

        `terrain_points` returns the longitudes and latitudes of some points that span the terrain.
        """

    @classmethod  # noqa: B027
    def warm_up(cls, hazard_input: HazardInput) -> None:
        """Start the workers of `spread` before the source is made, so that they are ready when the rates are."""

    def spread(self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        """Yield `function(*task)` for each task, in order. A source that has workers runs the tasks on them."""
        return (function(*arguments) for arguments in tasks)

    def given_curves(self, site: Site) -> Mapping[Measure, Curve]:
        """Return a site's total hazard curves at the periods that the input tabulates, if any, for the report."""
        return {}

    def stated_ground(self) -> str:
        """Return the Vs30 or the site class that the input states, in words, if its sites do not have a `vs30`."""
        return ""

    def rates_file(self) -> bytes | None:
        """Return the content of the rates file, if there is one. It is called after the last batch of hazards."""
        return None

    # What the runner calls, for every source alike.

    @property
    def site_ky(self) -> SiteKy | None:
        """The ky that a job's site model gives each site, or None if the input is not a job or a calculation."""
        return self.gate.site_ky if self.gate else None

    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return the batches of `build_hazards`, or raise InputError if they lack something that the plan needs.

        A list of batches is checked at once. An iterator stays lazy, and each batch is checked as it comes.
        """
        batches = self.build_hazards(plan)  # first, since a source's own refusal can give better advice
        if not self.gives_secondary_measures:
            check_needs_no_secondary(self.config, plan, f"the {self.method} method does not give")
        if not self.gives_distances:
            check_needs_no_distance(self.config, plan)
        checked = self._checked_batches(batches, plan)
        return list(checked) if isinstance(batches, Sequence) else checked

    def _checked_batches(self, batches: Iterable[Sequence[SiteHazard]], plan: Plan) -> Iterator[Sequence[SiteHazard]]:
        """Yield each batch, once its sites are known to have the accelerations that their slopes need."""
        for batch in batches:
            check_accelerations(self.name, batch, plan)
            yield batch
