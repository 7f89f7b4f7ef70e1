"""Every ground-motion model that the engine builds without arguments is plausible and repeatable, or is refused."""

import contextlib
import sys
import warnings
from collections import Counter

import numpy as np
from openquake.hazardlib import valid
from openquake.hazardlib.contexts import ContextMaker
from openquake.hazardlib.gsim import get_available_gsims

from oq_slope import InputError
from oq_slope.common.run_log import RunLog
from oq_slope.engine.caches import forget_interpolations
from oq_slope.engine.compat import ENGINE_VERSION
from oq_slope.engine.facts import ModelBranch
from oq_slope.engine.gmm.ground_motion import evaluate_gmm, model_name
from oq_slope.engine.gmm.model_names import check_component
from oq_slope.engine.gmm.trial import ModelTrial
from oq_slope.models.measures import PGV, SA
from tests.sweeps import each_in_a_new_process, save_counts

UNTABULATED = SA(0.429)  # in no model's table
SITE = {"vs30": 600.0, "z1pt0": 150.0, "z1pt4": 200.0, "z2pt5": 1.0, "z_sed": 0.1, "kappa0": 0.02, "f0": 5.0}
SITE |= {"h800": 10.0, "ec8": b"B", "ec8_p18": b"B", "siteclass": b"B", "soiltype": 1, "THV": 0.2, "PHV": 2.0}
SITE |= {"slope": 0.1, "geology": b"CENOZOIC", "xvf": 100.0}
RUPTURE = {"mag": 6.5, "dip": 50, "width": 12, "hypo_depth": 12, "ztor": 4, "zbot": 16, "rake": 90}
REASONS = {
    "does not give": "lacks it",
    "vertical motion": "vertical motion",
    "plausible": "implausible size",
    "in another unit": "implausible size",
    "": "fails, or gives no valid number",
}


def build(name):
    """Return the engine's model of this name, or None if it cannot be built without arguments."""
    try:
        return valid.gsim(name)
    except Exception:
        return None


def outcome(gsim, measure):
    """Return the moments at three distances and whether their unit was converted, or the reason for a refusal."""
    maker = ContextMaker("*", [gsim], {"imtls": {"PGA": [1.0]}, "truncation_level": 3.0, "mags": ["6.50"]})
    contexts = maker.new_ctx(3)
    distances = dict.fromkeys(("rrup", "rjb", "rhypo", "repi", "rx", "ry0"), (20, 70, 200))
    for name, value in (SITE | RUPTURE | distances).items():
        if name in contexts.dtype.names:
            contexts[name] = value
    site = np.rec.fromrecords([tuple(SITE.values())], names=list(SITE))[0]
    try:
        check_component(ModelBranch(region="*", definition=str(gsim), counts_at=bool, gsim=gsim))
        blend = ModelTrial(maker=maker, gsim=gsim, site=site, log=RunLog()).blend_for(measure)
        values = evaluate_gmm(maker, gsim, [blend], contexts).moments
    except InputError as error:
        assert type(gsim).__name__ in str(error) or model_name(gsim) in str(error), error
        return next(reason for words, reason in REASONS.items() if words in str(error))
    return np.ravel(values), bool(blend.ln_factor)


def outcomes(gsim):
    """Return a model's outcomes for Sa and for PGV."""
    return [outcome(gsim, measure) for measure in (UNTABULATED, PGV)]


def fresh_outcomes(name):
    """Build a model and return its outcomes, or None if it cannot be built. It is meant for a new process."""
    gsim = build(name)
    return outcomes(gsim) if gsim else None


def verdict(result):
    """Return the heading under which an outcome is counted."""
    if isinstance(result, str):
        return result
    _, is_converted = result
    return "converted" if is_converted else "used"


def same(first, second):
    """Return whether two outcomes are the same refusal, or the same numbers."""
    if isinstance(first, str) or isinstance(second, str):
        return first == second
    return np.allclose(first[0], second[0], rtol=0, atol=1e-9)


def main():
    warnings.simplefilter("ignore")
    names = list(get_available_gsims())
    expected = dict(zip(names, each_in_a_new_process(fresh_outcomes, names), strict=True))
    names = [name for name in names if expected[name]]
    for name in names:  # what a process may have done before
        for measure in (SA(0.4), UNTABULATED, SA(0.44), PGV):
            with contextlib.suppress(InputError):
                outcome(build(name), measure)
    forget_interpolations()
    built = {name: build(name) for name in reversed(names)}
    changed = [name for name in names if not all(map(same, expected[name], outcomes(built[name])))]

    def tally(index):
        return dict(Counter(verdict(expected[name][index]) for name in names))

    counts = {"engine": ENGINE_VERSION, "models": len(names), "Sa": tally(0), "PGV": tally(1), "changed": changed}
    save_counts("models", counts)
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
