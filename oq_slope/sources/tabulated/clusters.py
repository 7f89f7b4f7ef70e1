"""Telling the tectonic setting of the USGS source type "FaultCluster", which differs from site to site.

It holds the earthquakes that may come in a cluster: those of New Madrid at Memphis, which are crustal, but those of
Cascadia at Seattle. Cascadia's clusters are one branch of a model whose other branches make the type "Interface". So
their curve is a fraction of the Interface curve at every level, whereas a crustal cluster shakes sites that the
interface hardly reaches.
"""

import re
from collections.abc import Sequence

import numpy as np

from oq_slope.common.run_log import RunLog
from oq_slope.formats.curves.selection import Choice
from oq_slope.formats.reading.words import plain
from oq_slope.hazard.rates.curve import Curve

_OUT_OF_REACH = 0.01  # the interface does not explain a cluster if it has less than this share of the cluster's rate
_EVIDENCE = {
    "interface": "its curve is a fraction of the Interface curve at every level",
    "crustal": "the site has no Interface hazard at the levels that it reaches",
}


def is_cluster(part: str) -> bool:
    """Tell whether a part is the source type whose name does not tell its setting."""
    return bool(re.fullmatch("fault ?cluster", plain(part)))


def setting_of_cluster(part: str, choices: Sequence[Choice], log: RunLog) -> str | None:
    """Return the setting of a file's cluster `part`, or None if its curves leave doubt or its sites differ in that.

    `choices` are all the file's curves. They must include the total, since only that shows that no type is missing.
    """
    cluster = next(choice for choice in choices if choice.part == part)
    beside = {plain(choice.part): choice for choice in choices if choice.measure == cluster.measure}
    if "" not in beside:
        return None
    # These curves are read apart from the run's, since the slopes may not need this measure.
    cluster_curves = cluster.fresh_copy().curves
    interface_curves = beside["interface"].fresh_copy().curves if "interface" in beside else None
    verdicts = set()
    for site in cluster_curves.sites:
        curve = cluster_curves.curve(site.id, RunLog())
        row = interface_curves.index_of(site) if interface_curves else None
        if len(curve.rates):
            interface = interface_curves.curve(row, RunLog()) if interface_curves and row is not None else None
            verdicts.add(_judge(curve, interface))
    if len(verdicts) > 1:
        return None
    setting = next(iter(verdicts), "crustal")  # a cluster that reaches no site may be anything
    if setting and verdicts:
        log.note(f"{part} is taken as {setting}, since {_EVIDENCE[setting]}. To change that, name it under [settings].")
    return setting


def _judge(cluster: Curve, interface: Curve | None) -> str | None:
    """Return the setting that a cluster's curve shows beside the site's Interface curve, or None if it shows none."""
    if interface is None:
        return "crustal"
    interface_over_cluster = interface(cluster.ln_levels) / cluster.rates
    is_telling = cluster.rates >= cluster.rates[0] / 100  # the last points of a curve depend on where it is cut off
    if np.all(interface_over_cluster[is_telling] > 1):
        return "interface"
    if interface_over_cluster[is_telling][-1] < _OUT_OF_REACH:
        return "crustal"
    return None
