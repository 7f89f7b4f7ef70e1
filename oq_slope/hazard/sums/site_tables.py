"""The tables of rates at one site, which all the slopes there share."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from oq_slope.hazard.rates.grids import Shaking
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.sums.rate_table import KeyedBlock, RateTable, keyed_blocks, mixed, tabulate, tabulate_keyed

_KEPT_BYTES = 60_000_000  # of one table's blocks; more are computed again for the deaggregation


class SiteRateTables:
    """A cache of a site's tables of rates. Each is built once, for one tectonic setting and one `Shaking`.

    Where the hazard at a period is a mixture of other periods, so is each of its tables.
    """

    def __init__(self, site_hazard: SiteHazard) -> None:
        self.site_hazard = site_hazard
        self._tables: dict[tuple[str, Shaking, Any], RateTable | None] = {}  # the last of a key says which table it is
        self._blocks: dict[tuple[str, Shaking], list[KeyedBlock]] = {}

    def by_branch(self, setting: str, shaking: Shaking) -> RateTable:
        """Return the table with a row for each branch of the hazard's logic tree."""
        table = self._table(setting, shaking, "by branch", lambda of: tabulate_keyed(self._own_blocks(setting, of), of))
        assert table is not None
        return table

    def mean(self, setting: str, shaking: Shaking) -> RateTable:
        """Return the table of the mean hazard, which has one row."""
        if (table := self._tables.get((setting, shaking, "mean"))) is None:
            table = self._tables[setting, shaking, "mean"] = self._combined(self.by_branch(setting, shaking))
        return table

    def near_fault(self, setting: str, shaking: Shaking) -> RateTable | None:
        """Return the mean table of the earthquakes that are near enough for a pulse, or None if there are none."""

        def build(of: Shaking) -> RateTable | None:
            blocks = list(self.site_hazard.near_fault(setting, of))
            return self._combined(tabulate(blocks, of)) if blocks else None

        return self._table(setting, shaking, "near fault", build)

    def above_pgv(
        self, setting: str, shaking: Shaking, limit: float, correlation: Callable[[float], float]
    ) -> RateTable | None:
        """Return the mean table of the rates that come with a PGV above a limit in cm/s, or None if PGV is not known.

        `correlation` is the setting's correlation of ln PGV with ln Sa, as a function of the period.
        """

        def build(of: Shaking) -> RateTable | None:
            blocks = self.site_hazard.above_pgv(setting, of, limit, correlation(of.primary.period))
            return None if blocks is None else self._combined(tabulate(blocks, of))

        return self._table(setting, shaking, ("above PGV", limit), build)

    def blocks(self, setting: str, shaking: Shaking) -> Iterator[tuple[KeyedBlock, float]]:
        """Yield the blocks of rates that a table sums, each with a factor on its rates."""
        for part_shaking, weight in self._parts(setting, shaking).items():
            for block in self._own_blocks(setting, part_shaking):
                yield block, weight

    def keep_only(self, shakings: Collection[Shaking]) -> None:
        """Free the tables of all other accelerations. The hundreds of periods along a levee would fill the memory."""
        primaries = {shaking.primary for shaking in shakings}
        for setting in self.site_hazard.settings:
            primaries.update(*(self.site_hazard.mixture(setting, shaking.primary) or () for shaking in shakings))
        self._tables = {key: table for key, table in self._tables.items() if key[1].primary in primaries}
        self._blocks = {key: blocks for key, blocks in self._blocks.items() if key[1].primary in primaries}

    def _parts(self, setting: str, shaking: Shaking) -> Mapping[Shaking, float]:
        """Return the shakings whose weighted rates make up those of a shaking, which is usually just itself."""
        weights = self.site_hazard.mixture(setting, shaking.primary) or {shaking.primary: 1.0}
        return {replace(shaking, primary=measure): weight for measure, weight in weights.items()}

    def _table(
        self, setting: str, shaking: Shaking, which: Any, build: Callable[[Shaking], RateTable | None]
    ) -> RateTable | None:
        """Return a table from the cache. If it is not there, mix it from its parts' tables, or else build it."""
        key = setting, shaking, which
        if key not in self._tables:
            parts = self._parts(setting, shaking)
            if shaking in parts:
                self._tables[key] = build(shaking)
            else:
                tables = [(self._table(setting, part, which, build), weight) for part, weight in parts.items()]
                known = [(table, weight) for table, weight in tables if table is not None]
                self._tables[key] = mixed(known, shaking) if known else None
        return self._tables[key]

    def _combined(self, table: RateTable) -> RateTable:
        return table.combined(self.site_hazard.realizations.branch_weights(table.shaking.primary))

    def _own_blocks(self, setting: str, shaking: Shaking) -> Iterator[KeyedBlock]:
        """Yield the blocks of a shaking that is no mixture. They are kept for the deaggregation unless too large."""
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
