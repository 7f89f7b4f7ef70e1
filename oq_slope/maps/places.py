"""The places of a map's hazard. A place may have several sites, which differ in their Vs30."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.rates.occurrence import Site

_SAME_VS30 = 0.02  # in the logarithm; a cell this near to the end of the hazard's range is within it


class CellSites(NamedTuple):
    """The sites whose hazard some cells take."""

    sites: Array  # [cell, corner]: rows of the table of hazard against ky
    weights: Array  # [cell, corner]
    is_outside_vs30: Array  # [cell]: its Vs30 is outside the range at one of its places, whose nearest Vs30 it takes


def sites_of_table(table: KyTable) -> list[Site]:
    """Return the sites of a table of hazard against ky, which does not keep their names."""
    all_vs30 = np.zeros(len(table.lon)) if table.vs30 is None else np.nan_to_num(table.vs30)
    rows = zip(table.lon.tolist(), table.lat.tolist(), all_vs30.tolist(), strict=True)
    return [Site(id=row, lon=lon, lat=lat, vs30=vs30 or None) for row, (lon, lat, vs30) in enumerate(rows)]


def _by_place(sites: Sequence[Site]) -> list[list[Site]]:
    """Return the sites of each place, from the softest. Sites without coordinates are all at one place."""
    groups = defaultdict(list)
    for site in sites:
        groups[None if np.isnan(site.lon) else (round(site.lon % 360, 5), round(site.lat, 5))].append(site)
    return [sorted(group, key=lambda site: site.vs30 or 0) for group in groups.values()]


def problem_with_sites(sites: Sequence[Site], *, has_vs30: bool) -> str:
    """Return why a map cannot tell which of a hazard's sites a cell should take, or "" if it can.

    `has_vs30` says whether the map gives its cells a Vs30.
    """
    for group in _by_place(sites):
        all_vs30 = {site.vs30 for site in group}
        differ_in_vs30 = None not in all_vs30 and len(all_vs30) == len(group)
        if len(group) > 1 and not (has_vs30 and differ_in_vs30):
            where = "" if np.isnan(group[0].lon) else f" ({group[0].lon:g}, {group[0].lat:g})"
            fix = "Keep one site at each place"
            if differ_in_vs30:
                fix = "Add vs30 to [map], as a number or a raster, so that each cell is interpolated between them"
            return f"the hazard has several sites at one place{where}: {some_of(list(map(_label, group)), 10)}. {fix}."
    if has_vs30 and any(site.vs30 is None for site in sites):
        return (
            "the hazard does not state its Vs30, so a cell's vs30 cannot be matched to it. Give the calculation in "
            "place of its exports, give a table a column Vs30, or remove vs30."
        )
    return ""


def _label(site: Site) -> str:
    name = f'"{site.name}"' if site.name else f"site {site.id}"
    return f"{name} (Vs30 {site.vs30:g} m/s)" if site.vs30 else name


class Places:
    """The distinct places of a table of hazard against ky, and the sites at each.

    Attributes
    ----------
    lon, lat : ndarray
        The places in degrees, `[place]`.
    sites : ndarray
        The table's rows at each place by rising Vs30, `[place, level]`. A place with fewer repeats its last.
    vs30_range : tuple of float
        The lowest and the highest Vs30 of all the sites, or NaN if any is unknown.
    """

    def __init__(self, table: KyTable) -> None:
        groups = _by_place(sites_of_table(table))
        level_count = max(map(len, groups))
        padded = [group + group[-1:] * (level_count - len(group)) for group in groups]
        self.sites = np.array([[site.id for site in group] for group in padded], np.int32)
        self.lon, self.lat = table.lon[self.sites[:, 0]], table.lat[self.sites[:, 0]]
        vs30 = np.array([[site.vs30 or np.nan for site in group] for group in padded])
        self.vs30_range = float(vs30.min()), float(vs30.max())
        self._ln_vs30 = np.log(vs30).astype(np.float32)
        self._is_uniform = bool((self._ln_vs30 == self._ln_vs30[0]).all())

    def sites_for(self, places: Array, weights: Array, vs30: Array | None) -> CellSites:
        """Return the sites of cells that take these places with these weights, both `[cell, 3]`.

        With each cell's `vs30`, a place's weight is shared between the two sites around it, linearly in ln Vs30.
        """
        level_count = self.sites.shape[1]
        if vs30 is None:
            return CellSites(self.sites[:, 0].take(places), weights, np.zeros(len(places), bool))
        ln_vs30 = np.log(vs30)[:, None]
        # [level, cell, corner]. Usually all the places have the same levels, and then one row serves every cell.
        levels = self._ln_vs30[0, :, None, None] if self._is_uniform else self._ln_vs30.T.take(places, axis=1)
        is_outside = (ln_vs30 < levels[0] - _SAME_VS30) | (ln_vs30 > levels[-1] + _SAME_VS30)
        is_outside_vs30 = is_outside[:, 0] if self._is_uniform else (is_outside & (weights > 1e-6)).any(axis=1)
        if level_count == 1:
            return CellSites(self.sites[:, 0].take(places), weights, is_outside_vs30)
        # The position among the levels, such as 1.25 for a quarter of the way from the second to the third.
        position = np.sum(np.clip((ln_vs30 - levels[:-1]) / np.maximum(np.diff(levels, axis=0), 1e-9), 0, 1), axis=0)
        softer = np.minimum(position.astype(np.int32), level_count - 2)
        stiffer_weights = weights * (position - softer).astype(np.float32)
        index = places * level_count + softer
        return CellSites(
            sites=np.hstack([self.sites.take(index), self.sites.take(index + 1)]),
            weights=np.hstack([weights - stiffer_weights, stiffer_weights]),
            is_outside_vs30=is_outside_vs30,
        )
