"""What every source of hazard answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan, SiteKy
from oq_slope.engine.gate.gate import Gate
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.sources.hazard_input import HazardInput

Result = TypeVar("Result")


class HazardSource(ABC):
    """One way to get occurrence rates from what the user gave. Making one may raise InputError."""

    method: str
    has_tree = False  # the hazard's own logic tree is known, and not just its mean
    scenario = False  # it is one earthquake, whose "rates" are probabilities
    correlates = True  # it joins Sa and a secondary measure by the slope file's correlations
    serves_buildings = False  # it gives the joint motions that a [[building]] needs
    needs_engine = False  # it cannot read a job or a calculation without the engine

    def __init__(self, given: HazardInput, config: Config, log: RunLog) -> None:
        self.given, self.config, self.log = given, config, log
        self.name = given.name
        # Made here and not by each source, so that no way of reading a job can miss the gate.
        facts = given.job_facts(self.method, self.needs_engine)
        self.gate = Gate(facts, self.method, config, log) if facts else None

    @property
    def site_ky(self) -> SiteKy | None:
        return self.gate.site_ky if self.gate else None

    @classmethod
    @abstractmethod
    def serves(cls, given: HazardInput) -> bool:
        """Whether what was given holds this kind of hazard."""

    @abstractmethod
    def sites(self) -> Sequence[Site]: ...

    @abstractmethod
    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Those that have earthquakes. `sites` are the ones with something to compute."""

    @abstractmethod
    def hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """The rates that the plan needs, in batches of sites.

        The call itself checks all that it can, such as the measures. Long work waits until the result is iterated.
        """

    def justify_default(self) -> None:  # noqa: B027
        """Called when it was chosen without being asked for. It may warn, or raise InputError."""

    def warm_up(self) -> None:  # noqa: B027
        """Start the workers now, so that they are ready when the rates are."""

    def spread(self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        """Run tasks on whatever workers this source has, and give their results in order."""
        return (function(*arguments) for arguments in tasks)
