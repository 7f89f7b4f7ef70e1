"""The `ruptures` method: a calculation's ruptures, ground-motion models and logic tree."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from oq_slope.config.plan import Plan
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.sources.base import Result
from oq_slope.sources.hazard_input import HazardInput, RunningJob
from oq_slope.sources.methods.calculation import ClassicalSource
from oq_slope.sources.methods.rates_keeper import RatesKeeper


class RuptureSource(ClassicalSource):
    """The ruptures of a classical calculation, whose ground-motion models are evaluated at the slopes' periods."""

    method = "ruptures"
    has_tree = True
    writes_rates = True
    gives_secondary_measures = True
    uses_conditional_models = True
    gives_distances = True
    serves_buildings = True
    reuses_map_table = True

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return an iterator that integrates the ruptures for one batch of sites at a time."""
        from oq_slope.engine.rates.integration import integrate_ruptures

        self._keeper = RatesKeeper(self.gate, plan)
        return self._keeper.watch(integrate_ruptures(self.calculation, self.gate, plan))

    def rates_file(self) -> bytes | None:
        """Return the rates file of the batches that were built, unless it is unwanted or too large."""
        from oq_slope.engine.calculations.logic_tree import measures_with_weights

        return self._keeper.file_content(measures_with_weights(self.calculation.full_lt))

    @classmethod
    def warm_up(cls, hazard_input: HazardInput) -> None:
        """Start the engine's workers on this machine, which then load while this process loads the engine's models."""
        with suppress(Exception):  # a missing or broken engine gets its message when the source is made
            from oq_slope.engine.calculations.parallel import start_local_workers, workers

            hazard_input.opened.enter_context(workers(in_job=isinstance(hazard_input, RunningJob)))
            start_local_workers()

    def spread(self, function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]]) -> Iterator[Result]:
        """Run the tasks on the engine's workers, and yield their results in order."""
        from oq_slope.engine.calculations.parallel import in_order

        return in_order(function, tasks, self.calculation)
