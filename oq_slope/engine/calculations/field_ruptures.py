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

# At one site, the medians are computed for at most this many ruptures, or until they cover this many events.
_MOST_RUPTURES = 60
_ENOUGH_EVENTS = 500
_MOST_MEASURED = 1000  # ruptures whose distances are computed
_CHUNK_ROWS = 1_000_000


def rebuilt_rupture(origin: Calculation, record: Any, region: str) -> Any:
    """Return the engine's EBRupture for one of the catalogue's records."""
    return get_ebr(record, origin.dstore["rupgeoms"][record["geom_id"]], region)


def _epicentres(ruptures: Array) -> Array:
    """Return the Cartesian coordinates of the ruptures' epicentres in km: [rupture, 3]."""
    return cartesian(*ruptures["hypo"][:, :2].T.astype(float))


def near_fault_rows(
    origin: Calculation, catalogue: Catalogue, rows: FieldRows, sites: Sequence[Site], is_crustal: Array
) -> Array:
    """Return whether each row is of a crustal rupture within NEAR_FAULT_KM of its site. `is_crustal` is by event.

    The hypocentre and the rupture's size settle most rows. Of the other ruptures, only those with the strongest
    motions are rebuilt to measure the distance, since the weak ones do not make a design displacement.
    """
    if not len(catalogue.ruptures) or not len(rows.site):
        return np.zeros(len(rows.site), bool)
    places = np.zeros((max(site.id for site in sites) + 1, 2))  # [site id, longitude and latitude]
    places[[site.id for site in sites]] = [(site.lon, site.lat) for site in sites]
    near, doubtful_rows = _near_by_hypocentre(catalogue, rows, places, is_crustal)

    acceleration = rows.motions[max(rows.motions)][doubtful_rows]  # the measure that sorts last is an acceleration
    by_rupture = pd.Series(acceleration).groupby(catalogue.rupture[rows.event[doubtful_rows]])
    with origin.reading():
        for rupture in by_rupture.max().nlargest(_MOST_MEASURED).index:
            rupture_rows = doubtful_rows[by_rupture.indices[rupture]]
            site_ids, site_of_row = np.unique(rows.site[rupture_rows], return_inverse=True)
            surface = rebuilt_rupture(origin, catalogue.ruptures[rupture], NO_REGION).rupture.surface
            lons, lats = places[site_ids].T.copy()
            near[rupture_rows] = surface.get_min_distance(Mesh(lons, lats))[site_of_row] <= NEAR_FAULT_KM
    return near


def _near_by_hypocentre(catalogue: Catalogue, rows: FieldRows, places: Array, is_crustal: Array) -> tuple[Array, Array]:
    """Return whether each row has a crustal hypocentre near its site, and the indices of the rows left in doubt.

    A row is in doubt if its hypocentre is further away, but its crustal rupture is large enough to come near.
    """
    site_points = cartesian(*places.T)
    epicentres = _epicentres(catalogue.ruptures)
    depths = catalogue.ruptures["hypo"][:, 2]
    radii = _radii(catalogue.ruptures)
    near = np.zeros(len(rows.site), bool)
    doubtful_rows = []
    for start in range(0, len(near), _CHUNK_ROWS):
        chunk = slice(start, start + _CHUNK_ROWS)
        rupture = catalogue.rupture[rows.event[chunk]]
        epicentral = np.linalg.norm(epicentres[rupture] - site_points[rows.site[chunk]], axis=1)
        epicentral[~is_crustal[rows.event[chunk]]] = np.inf
        near[chunk] = np.hypot(epicentral, depths[rupture]) <= NEAR_FAULT_KM
        could_be_near = epicentral - radii[rupture] <= NEAR_FAULT_KM
        doubtful_rows.append(start + np.flatnonzero(~near[chunk] & could_be_near))
    return near, np.concatenate(doubtful_rows)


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
        self.origin = origin
        self.catalogue = catalogue
        self.imts = [str(measure) for measure in measures]
        self.sitecol = origin.dstore["sitecol"]
        self.has_fields = np.isin(catalogue.ruptures["id"], compat.ruptures_with_fields(origin.dstore))  # [rupture]
        self._makers: dict[int, Any] = {}

    def of_strongest_events(self, site: Site) -> tuple[Array, Array]:
        """Return some events, as rows of the catalogue, and their [measure, event] medians at a site's place.

        The events are of large and near ruptures, whose fields minimum_intensity leaves. The choice does not look at
        the fields, so it cannot favour those above the median.
        """
        ruptures = self.catalogue.ruptures
        sitecol = self._collection_of(site)
        events = [np.zeros(0, int)]
        medians = [np.zeros((len(self.imts), 0))]
        for row in self._strongest_ruptures(site):
            if sum(map(len, events)) >= _ENOUGH_EVENTS:
                break
            maker = self._maker(int(ruptures["trt_smr"][row]))
            try:
                context = GmfComputer(rebuilt_rupture(self.origin, ruptures[row], maker.trt), sitecol, maker).ctx
            except FarAwayRupture:
                continue
            rupture_events = np.flatnonzero(self.catalogue.rupture == row)
            for gsim, realizations in maker.gsims.items():
                model_events = rupture_events[np.isin(self.catalogue.realization[rupture_events], realizations)]
                if len(model_events):
                    events.append(model_events)
                    medians.append(np.repeat(self._medians(maker, gsim, context)[:, None], len(model_events), axis=1))
        return np.concatenate(events), np.concatenate(medians, axis=1)

    def _strongest_ruptures(self, site: Site) -> Array:
        """Return the rows of the ruptures with fields that should shake a site most, by magnitude and distance."""
        ruptures = self.catalogue.ruptures
        epicentral = np.linalg.norm(_epicentres(ruptures) - cartesian(np.array(site.lon), np.array(site.lat)), axis=1)
        strength = ruptures["mag"] - 2 * np.log10(np.hypot(epicentral, ruptures["hypo"][:, 2]) + 10)
        ranked = np.argsort(-strength, kind="stable")
        return ranked[self.has_fields[ranked]][:_MOST_RUPTURES]

    def _collection_of(self, site: Site) -> Any:
        """Return a collection of one site, with the soil of this site's number and the place that we give it."""
        sitecol = copy.copy(self.sitecol)
        sitecol.array = self.sitecol.array[self.sitecol.sids == site.id].copy()
        sitecol.array["lon"] = site.lon
        sitecol.array["lat"] = site.lat
        return sitecol

    def _maker(self, trt_smr: int) -> Any:
        """Return the ContextMaker for a rupture's trt_smr, which numbers its tectonic region type and source model."""
        if trt_smr not in self._makers:
            full_lt = self.origin.full_lt
            region = full_lt.trts[min(trt_smr >> REGION_SHIFT, len(full_lt.trts) - 1)]
            job = copy.copy(self.origin.job)
            job.mags_by_trt = {region: [f"{mag:.2f}" for mag in np.unique(self.catalogue.ruptures["mag"].round(2))]}
            # Unlike its classical calculator, the engine shows the models of its fields every site parameter.
            site_parameters = self.sitecol.array.dtype.names
            models = full_lt.get_rlzs_by_gsim(trt_smr)
            self._makers[trt_smr] = ContextMaker(region, models, job, extraparams=site_parameters)
        return self._makers[trt_smr]

    def _medians(self, maker: Any, gsim: Any, context: Any) -> Array:
        """Return a ground-motion model's median for one rupture at one site: [measure]."""
        model_maker = compat.maker_for(maker, gsim, self.imts)
        ln_medians = model_maker.get_4MN([context.copy()], gsim)[0, :, 0]  # of [mean or deviation, measure, site]
        by_imt = dict(zip(model_maker.imtls, ln_medians, strict=True))
        return np.exp([by_imt[imt] for imt in self.imts])
