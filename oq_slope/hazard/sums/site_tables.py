"""The tables of rates at one site, which all the slopes there share."""

from collections.abc import Collection, Iterator

from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.sums.rate_table import KeyedBlock, RateTable, keyed_blocks, tabulate_keyed

_KEPT_BYTES = 60_000_000  # of one table's blocks; more are computed again for the deaggregation


class SiteRateTables:
    """A cache of a site's tables of rates. Each is built once, for one tectonic setting and one `Shaking`."""

    def __init__(self, site_hazard: SiteHazard) -> None:
        self.site_hazard = site_hazard
        self._by_branch: dict[tuple[str, Shaking], RateTable] = {}
        self._means: dict[tuple[str, Shaking], RateTable] = {}
        self._blocks: dict[tuple[str, Shaking], list[KeyedBlock]] = {}

    def by_branch(self, setting: str, shaking: Shaking) -> RateTable:
        """Return the table with a row for each branch of the hazard's logic tree."""
        if (setting, shaking) not in self._by_branch:
            self._by_branch[setting, shaking] = tabulate_keyed(self.blocks(setting, shaking), shaking)
        return self._by_branch[setting, shaking]

    def mean(self, setting: str, shaking: Shaking) -> RateTable:
        """Return the table of the mean hazard, which has one row."""
        if (setting, shaking) not in self._means:
            weights = self.site_hazard.realizations.branch_weights(shaking.primary)
            self._means[setting, shaking] = self.by_branch(setting, shaking).combined(weights)
        return self._means[setting, shaking]

    def blocks(self, setting: str, shaking: Shaking) -> Iterator[KeyedBlock]:
        """Yield the blocks of rates that a table sums. They are kept for the deaggregation unless too large."""
        if (setting, shaking) in self._blocks:
            yield from self._blocks[setting, shaking]
            return
        kept, size = [], 0
        for part in keyed_blocks(self.site_hazard.occurrence(setting, shaking), shaking):
            size += 3 * part.block.rate.nbytes  # with its nodes and epsilons
            if part.secondary_shares is not None:
                size += part.secondary_shares.nbytes
            kept.append(part)
            if size > _KEPT_BYTES:
                kept.clear()
            yield part
        if size <= _KEPT_BYTES:
            self._blocks[setting, shaking] = kept

    def keep_only(self, shakings: Collection[Shaking]) -> None:
        """Free the tables of all other accelerations. The hundreds of periods along a levee would fill the memory."""
        primaries = {shaking.primary for shaking in shakings}
        for cache in (self._by_branch, self._means, self._blocks):
            for setting, shaking in list(cache):
                if shaking.primary not in primaries:
                    del cache[setting, shaking]
