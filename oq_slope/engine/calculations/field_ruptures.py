"""The ruptures behind a calculation's fields, rebuilt by the engine to give their distances and median motions."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from openquake.hazardlib.calc.gmf import GmfComputer
from openquake.hazardlib.contexts import ContextMaker, FarAwayRupture
from openquake.hazardlib.geo.mesh import Mesh
from openquake.hazardlib.source.rupture import get_ebr

from oq_slope.common.arrays import Array
from oq_slope.common.geography import cartesian
from oq_slope.engine import compat
from oq_slope.engine.calculations.calculation import Calculation
from oq_slope.engine.calculations.catalogue import REGION_SHIFT, Catalogue
from oq_slope.engine.calculations.fields import FieldRows
from oq_slope.engine.facts import NO_REGION
from oq_slope.hazard.rates.occurrence import Site
from oq_slope.models.measures import Measure
from oq_slope.models.pulses import NEAR_FAULT_KM

_MOST_RUPTURES, _ENOUGH_EVENTS = 60, 500  # whose medians are computed at one site
_MOST_MEASURED = 1000  # ruptures whose distances are computed
_CHUNK_ROWS = 1_000_000


def rebuilt_rupture(origin: Calculation, record: Any, region: str) -> Any:
    """Return the engine's EBRupture for one of the catalogue's records."""
    return get_ebr(record, origin.dstore["rupgeoms"][record["geom_id"]], region)


def _epicentres(ruptures: Array) -> Array:
    """Return [rupture, 3] Cartesian coordinates in km."""
    return cartesian(*ruptures["hypo"][:, :2].T.astype(float))


def near_fault_rows(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], is_crustal: Array
) -> Array:
    """Return whether each row is of a crustal rupture within NEAR_FAULT_KM of its site. `is_crustal` is by event.

    The hypocentre and the rupture's size settle most rows. Of the other ruptures, only those with the strongest
    motions are rebuilt to measure the distance, since the weak ones do not make a design displacement.
    """
    near = np.zeros(len(rows.site), bool)
    if not len(ruptures := catalogue.ruptures) or not len(near):
        return near
    places = np.zeros((max(site.id for site in sites) + 1, 2))
    places[[site.id for site in sites]] = [(site.lon, site.lat) for site in sites]
    on_the_ground, epicentres = cartesian(*places.T), _epicentres(ruptures)
    depths, radii, doubtful = ruptures["hypo"][:, 2], _radii(ruptures), []
    for start in range(0, len(near), _CHUNK_ROWS):
        chunk = slice(start, start + _CHUNK_ROWS)
        rupture = catalogue.rupture[rows.event[chunk]]
        epicentral = np.linalg.norm(epicentres[rupture] - on_the_ground[rows.site[chunk]], axis=1)
        epicentral[~is_crustal[rows.event[chunk]]] = np.inf
        near[chunk] = np.hypot(epicentral, depths[rupture]) <= NEAR_FAULT_KM
        doubtful.append(start + np.flatnonzero(~near[chunk] & (epicentral - radii[rupture] <= NEAR_FAULT_KM)))
    open_rows = np.concatenate(doubtful)
    motion = rows.motions[max(rows.motions)][open_rows]  # an acceleration
    by_rupture = pd.Series(motion).groupby(catalogue.rupture[rows.event[open_rows]])
    with origin.reading():
        for rupture in by_rupture.max().nlargest(_MOST_MEASURED).index:
            own = open_rows[by_rupture.indices[rupture]]
            site_ids, place = np.unique(rows.site[own], return_inverse=True)
            surface = rebuilt_rupture(origin, ruptures[rupture], NO_REGION).rupture.surface
            near[own] = surface.get_min_distance(Mesh(*places[site_ids].T.copy()))[place] <= NEAR_FAULT_KM
    return near


def _radii(ruptures: Array) -> Array:
    """Return the distance in km from each epicentre to the farthest corner of its rupture's bounding box."""
    corners = [
        cartesian(ruptures[lon].astype(float), ruptures[lat].astype(float))
        for lon in ("minlon", "maxlon")
        for lat in ("minlat", "maxlat")
    ]
    return np.linalg.norm(np.array(corners) - _epicentres(ruptures), axis=-1).max(axis=0)


class MedianMotions:
    """The median motions that the job's ground-motion models give, computed as the engine does for its fields."""

    def __init__(self, origin: Calculation, catalogue: Catalogue, measures: Sequence[Measure]) -> None:
        self.origin, self.catalogue, self.imts = origin, catalogue, [str(measure) for measure in measures]
        self.sitecol = origin.dstore["sitecol"]
        self.has_fields = np.isin(catalogue.ruptures["id"], compat.ruptures_with_fields(origin.dstore))
        self._makers: dict[int, Any] = {}

    def of_strongest_events(self, site: Site) -> tuple[Array, Array]:
        """Return some events, as rows of the catalogue, and their [measure, event] medians at a site's place.

        They are those of large and near ruptures, whose fields minimum_intensity leaves. The choice does not look at
        the fields, so it cannot favour those above the median.
        """
        ruptures, sitecol = self.catalogue.ruptures, self._at(site)
        epicentral = np.linalg.norm(_epicentres(ruptures) - cartesian(np.array(site.lon), np.array(site.lat)), axis=1)
        strength = ruptures["mag"] - 2 * np.log10(np.hypot(epicentral, ruptures["hypo"][:, 2]) + 10)
        ranked = np.argsort(-strength, kind="stable")
        events, medians = [np.zeros(0, int)], [np.zeros((len(self.imts), 0))]
        for row in ranked[self.has_fields[ranked]][:_MOST_RUPTURES]:
            if sum(map(len, events)) >= _ENOUGH_EVENTS:
                break
            maker = self._maker(int(ruptures["trt_smr"][row]))
            try:
                context = GmfComputer(rebuilt_rupture(self.origin, ruptures[row], maker.trt), sitecol, maker).ctx
            except FarAwayRupture:
                continue
            of_rupture = np.flatnonzero(self.catalogue.rupture == row)
            for gsim, realizations in maker.gsims.items():
                if len(own := of_rupture[np.isin(self.catalogue.realization[of_rupture], realizations)]):
                    events.append(own)
                    medians.append(np.repeat(self._medians(maker, gsim, context)[:, None], len(own), axis=1))
        return np.concatenate(events), np.concatenate(medians, axis=1)

    def _at(self, site: Site) -> Any:
        """Return a collection of one site, with the soil of this site's number and the place that we give it."""
        one = copy.copy(self.sitecol)
        one.array = self.sitecol.array[self.sitecol.sids == site.id].copy()
        one.array["lon"], one.array["lat"] = site.lon, site.lat
        return one

    def _maker(self, trt_smr: int) -> Any:
        if trt_smr not in self._makers:
            tree, job = self.origin.full_lt, copy.copy(self.origin.job)
            region = tree.trts[min(trt_smr >> REGION_SHIFT, len(tree.trts) - 1)]
            job.mags_by_trt = {region: [f"{mag:.2f}" for mag in np.unique(self.catalogue.ruptures["mag"].round(2))]}
            # Unlike its classical calculator, the engine shows the models of its fields every site parameter.
            shown = self.sitecol.array.dtype.names
            self._makers[trt_smr] = ContextMaker(region, tree.get_rlzs_by_gsim(trt_smr), job, extraparams=shown)
        return self._makers[trt_smr]

    def _medians(self, maker: Any, gsim: Any, context: Any) -> Array:
        own = compat.maker_for(maker, gsim, self.imts)
        by_imt = dict(zip(own.imtls, own.get_4MN([context.copy()], gsim)[0, :, 0], strict=True))
        return np.exp([by_imt[imt] for imt in self.imts])
