"""What `oq-slope inspect` says of a rates file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from oq_slope.formats.layouts.rates_file.layout import DEPENDENT, INDEPENDENT, SECONDARY_NAMES
from oq_slope.formats.layouts.rates_file.reader import RatesFile
from oq_slope.models.measures import SA


def rates_account(rates: RatesFile, self_checks: Sequence[str]) -> dict[str, Any]:
    """Return what a rates file holds, in the form that `curves.account.account` has for curves."""
    description, index = rates.description, rates.index
    provenance = description.provenance
    kept_sites = [site for site in rates.sites if rates.has_rates_at(site)]
    places = [
        f"{site.name or site.id} ({site.lon:g}, {site.lat:g})" + (f" at Vs30 {site.vs30:g}" if site.vs30 else "")
        for site in kept_sites
    ]
    measures = [str(SA(period)) for period in np.unique(index["period"]).tolist()]
    jointly = [name for name in SECONDARY_NAMES if index[f"with_{name}"].any()]
    keeps = ["the mean hazard"]
    if description.has_tree:
        keeps.append("the logic tree")
    if description.has_deaggregation:
        keeps.append("sources and distances")
    return {
        "format": "oq-slope rates file",
        "origin": [provenance.calculation, *provenance.identity.values(), provenance.written_by],
        "places": places,
        "settings": description.settings,
        "measures": measures,
        "jointly with": jointly,
        "keeps": keeps,
        "ruptures": [f"{index[INDEPENDENT].sum() + index[DEPENDENT].sum():,} pooled rows"],
        "self-check": list(self_checks),
        "choices": {},
    }
