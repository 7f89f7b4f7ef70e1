"""The ruptures behind a calculation's fields, rebuilt by the engine to give their distances and median motions."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from openquake.hazardlib.calc.gmf import GmfComputer
from openquake.hazardlib.contexts import ContextMaker, FarAwayRupture
from openquake.hazardlib.source.rupture import get_ebr

from oq_slope.common.arrays import Array
from oq_slope.common.geography import cartesian
from oq_slope.engine import compat
from oq_slope.engine.calculation import Calculation
from oq_slope.engine.catalogue import REGION_SHIFT, Catalogue
from oq_slope.hazard.occurrence import Site
from oq_slope.models.measures import Measure

_MOST_RUPTURES, _ENOUGH_EVENTS = 60, 500  # whose medians are computed at one site


def rebuilt_rupture(origin: Calculation, record: Any, region: str) -> Any:
    """Return the engine's EBRupture for one of the catalogue's records."""
    return get_ebr(record, origin.dstore["rupgeoms"][record["geom_id"]], region)


def hypocentral_distances(ruptures: Array, lon: Array | float, lat: Array | float) -> Array:
    """Return the distance in km from each rupture's hypocentre to one place, or to a place of its own."""
    hypocentre = ruptures["hypo"].astype(float)
    apart = cartesian(hypocentre[:, 0], hypocentre[:, 1]) - cartesian(np.asarray(lon), np.asarray(lat))
    return np.hypot(np.linalg.norm(apart, axis=-1), hypocentre[:, 2])


class MedianMotions:
    """The median motions that the job's ground-motion models give, computed as the engine does for its fields."""

    def __init__(self, origin: Calculation, catalogue: Catalogue, measures: Sequence[Measure]) -> None:
        self.origin, self.catalogue, self.imts = origin, catalogue, [str(measure) for measure in measures]
        self.sitecol = origin.dstore["sitecol"]
        # The engine passes over ruptures that are too small or too far, and lists the others.
        self.has_fields = np.isin(catalogue.ruptures["id"], origin.dstore["gmf_data/rup_info"]["rup_id"])
        self._makers: dict[int, Any] = {}

    def of_strongest_events(self, site: Site) -> tuple[Array, Array]:
        """Return some events, as rows of the catalogue, and their [measure, event] medians at a site's place.

        They are those of large and near ruptures, whose fields minimum_intensity leaves. The choice does not look at
        the fields, so it cannot favour those above the median.
        """
        ruptures, sitecol = self.catalogue.ruptures, self._at(site)
        strength = ruptures["mag"] - 2 * np.log10(hypocentral_distances(ruptures, site.lon, site.lat) + 10)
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
