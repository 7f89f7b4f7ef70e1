"""The self-check at measures for which the job has no hazard curve.

The engine computes rates of exceedance for a few sources, from the source to the probability, with the function that
its classical calculator uses. That path shares neither code nor contexts with the integration, which must then give
the same rates for the same ruptures.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from openquake.baselib.general import DictArray
from openquake.hazardlib.calc import hazard_curve
from openquake.hazardlib.calc.filters import magdepdist
from scipy.special import ndtr

from oq_slope.common.arrays import Array
from oq_slope.common.formatting import some_of
from oq_slope.common.geography import cartesian
from oq_slope.common.run_log import RunLog
from oq_slope.engine import compat
from oq_slope.engine.calculations.calculation import Calculation, Group, source_name
from oq_slope.engine.checks.probes import Probe, RuptureSample
from oq_slope.engine.checks.self_check import judge_misfit
from oq_slope.engine.failures import ENGINE_FAILURES, reason_of
from oq_slope.engine.gmm.ground_motion import model_name, single_models
from oq_slope.models.measures import Measure, parse_measure

_LEVELS = np.geomspace(1e-6, 1e4, 48)  # wide enough for any measure, in any unit
_LN_LEVELS = tuple(np.log(_LEVELS).tolist())
_SMALLEST_SHARE = 0.01  # of the sample's whole rate; further out, a curve is too steep to compare
_MOST_PERIODS = 8
_MOST_TRIES = 100  # sources of one kind, in search of one that reaches a checked site
_FEW_RUPTURES = 500
_MAG_GAP = 0.005  # contexts round their magnitudes, which can carry a rupture across a narrower gap
_NO_TRUNCATION = 99.0  # standard deviations
_ADVICE = (
    "The ruptures method does not evaluate this model as the engine does. Add the slopes' measures to the job, and "
    "use --method disaggregation or curves."
)


@dataclass(frozen=True, kw_only=True)
class _Expected:
    """The engine's own answer to one probe, with the names of the source and the model for a message."""

    rates: Array  # [checked site, level], per year
    resolved: Array  # [checked site, level]: whether the engine's arithmetic gives the rate finely enough to compare
    source: str
    model: str


class SampleCheck:
    """The check of the integration against the engine's own rates for a sample of sources.

    Making it samples sources until each ground-motion model has been tried, at up to two sources of its region. The
    integration then answers the `probes`, and `compare` judges those answers.

    Parameters
    ----------
    calculation : Calculation
        The calculation whose ruptures are integrated.
    site_ids : array, [checked site]
        The sites at which the rates are compared.
    imts_of : callable
        Given a source group and one of its ground-motion models, it returns the measures at which to check the model.
    log : RunLog
        Takes the record of the check, and any warnings.
    """

    def __init__(
        self, calculation: Calculation, site_ids: Array, imts_of: Callable[[Group, Any], Sequence[str]], log: RunLog
    ) -> None:
        self.calculation = calculation
        self.log = log
        self.sites = calculation.sitecol.filtered(site_ids)
        self.expected = self._sample_groups(imts_of)

    def probes(self, group: Group) -> list[Probe]:
        """Return the rates that the integration must give for one source group."""
        return [probe for probe in self.expected if probe.group == group.id]

    def _sample_groups(self, imts_of: Callable[[Group, Any], Sequence[str]]) -> dict[Probe, _Expected]:
        """Return the engine's rates for sources of as many groups as it takes to try every model of every region."""
        expected: dict[Probe, _Expected] = {}
        wanted = set()  # pairs of a region and a model
        tried = set()
        # A dependent group can only be computed whole, so it comes last.
        for group in sorted(self.calculation.groups, key=lambda group: group.is_dependent):
            imts = {gsim: imts_of(group, gsim) for _, gsim, realizations in group.branches() if len(realizations)}
            imts = {gsim: names for gsim, names in imts.items() if names and (group.region, gsim) not in tried}
            if not imts:
                continue
            models = {(group.region, gsim) for gsim in imts}
            wanted |= models
            group_expected = self._sample_group(group, imts)
            if group_expected:
                expected |= group_expected
                tried |= models
        for region in sorted({region for region, _ in wanted - tried}):
            self.log.note(
                f'The self-check found no source of "{region}" that reaches a checked site and that the engine can '
                "compute again, so that region is checked only at the measures that the job lists."
            )
        return expected

    def _sample_group(self, group: Group, imts: Mapping[Any, Sequence[str]]) -> dict[Probe, _Expected]:
        """Return the engine's rates for one point source and one other source, or for the whole of a dependent group.

        `imts` has the measures to check, by ground-motion model.
        """
        if group.is_dependent:
            return self._ask_engine(group, group.sources, None, imts)
        expected: dict[Probe, _Expected] = {}
        for sources in (_nearest_points(group, self.sites), _largest_faults(group)):
            for source, sample in _samples(group, sources[:_MOST_TRIES]):
                source_expected = self._ask_engine(group, [source], sample, imts)
                if source_expected:
                    expected |= source_expected
                    break
        return expected

    def _ask_engine(
        self, group: Group, sources: Any, sample: RuptureSample | None, imts: Mapping[Any, Sequence[str]]
    ) -> dict[Probe, _Expected]:
        """Return the engine's rates for these sources, or nothing if they reach no checked site."""
        # With no scatter a curve is a step, which the least rounding moves by a whole level.
        truncation = group.maker.truncation_level if group.maker.truncation_level >= 1 else _NO_TRUNCATION
        branch_of = {gsim: branch for branch, gsim, _ in group.branches()}
        models_by_imts = defaultdict(list)
        for gsim, names in imts.items():
            models_by_imts[tuple(names)].append(gsim)
        expected = {}
        for names, models in models_by_imts.items():
            maker = _engine_maker(group.maker, models, names, truncation, sample)
            try:
                numbers = hazard_curve.classical(sources, self.sites, maker)["rmap"].array
            except ENGINE_FAILURES as error:  # the results do not depend on it, but they lose their check
                self.log.warn(f'The self-check could not compute a source of "{group.region}". {reason_of(error)}')
                return {}
            # The expected numbers of exceedances in the investigation time: [site, measure, level, model].
            numbers = numbers.reshape(len(self.sites), len(names), len(_LEVELS), len(models)).astype(float)
            resolved = _is_resolved(numbers) if group.is_dependent else np.isfinite(numbers)
            if not numbers[resolved].any():
                return {}
            for column, imt in enumerate(maker.imtls):
                for index, gsim in enumerate(models):
                    probe = Probe(
                        group=group.id,
                        branch=branch_of[gsim],
                        imt=imt,
                        ln_levels=_LN_LEVELS,
                        truncation=truncation,
                        sample=sample,
                    )
                    expected[probe] = _Expected(
                        rates=numbers[:, column, :, index] / maker.investigation_time,
                        resolved=resolved[:, column, :, index],
                        source=source_name(sources[0].source_id),
                        model=model_name(gsim),
                    )
        return expected

    def compare(self, rates: Mapping[Probe, Array]) -> None:
        """Compare the integration's [checked site, level] rates with the engine's, and record the result.

        Raises InputError if any differ by more than the self-check allows.
        """
        if not self.expected:
            return
        misfits = {probe: _misfits(rates.get(probe, 0.0), expected) for probe, expected in self.expected.items()}
        worst = max(misfits, key=lambda probe: misfits[probe].max(initial=0))
        misfit = float(misfits[worst].max(initial=0))
        expected = self.expected[worst]
        record = self.log.self_check.setdefault("sample", {"imts": [], "sources": 0, "points": 0, "misfit": 0.0})
        record["imts"] = sorted({*record["imts"], *(probe.imt for probe in misfits)}, key=_by_period)
        record["sources"] += len({(probe.group, probe.sample) for probe in misfits})
        record["points"] += sum(map(len, misfits.values()))
        record["misfit"] = max(record["misfit"], misfit)
        finding = (
            f'the {worst.imt} rates of the source "{expected.source}" under {expected.model} differ from the '
            f"engine's own by {misfit:.1%}"
        )
        judge_misfit(misfit, finding, _ADVICE, self.calculation.name, self.log)


def sampled_measures(measures: Sequence[Measure], log: RunLog) -> list[Measure]:
    """Return the measures to check: all of them, or among many periods a few that span their range."""
    periods = sorted(measure for measure in measures if measure.is_acceleration)
    if len(periods) > _MOST_PERIODS:
        count = len(periods)
        periods = [periods[round(place)] for place in np.linspace(0, count - 1, _MOST_PERIODS)]
        log.note(f"Of {count} periods, the self-check samples {some_of(periods, _MOST_PERIODS)}.", routine=True)
    return [*periods, *sorted(measure for measure in measures if not measure.is_acceleration)]


def _by_period(imt: str) -> Measure:
    """Return a key that sorts the names of measures by kind, and then by period."""
    return parse_measure(imt) or Measure(imt)


def _is_resolved(numbers: Array) -> Array:
    """Return whether each expected number of exceedances is good to 0.1% when taken from a single-precision 1 - P."""
    return 4 * np.finfo(np.float32).eps < 1e-3 * numbers * np.exp(-numbers)


def _misfits(ours: Array | float, expected: _Expected) -> Array:
    """Return the relative differences between our [site, level] rates and the engine's, where they can be compared."""
    larger = np.maximum(ours, expected.rates)
    usable = expected.resolved & (larger > _SMALLEST_SHARE * larger[:, :1])
    return np.abs(ours - expected.rates)[usable] / larger[usable]


def _engine_maker(
    maker: Any, models: Sequence[Any], imts: Sequence[str], truncation: float, sample: RuptureSample | None
) -> Any:
    """Return a copy of the job's ContextMaker for these models and measures, on rock, at the sample's magnitudes."""
    job = copy.copy(maker.oq)
    job.af = None  # the engine's kernel amplification
    sample_maker = maker.copy(
        oq=job,
        gsims={gsim: maker.gsims[gsim] for gsim in models},
        imtls=DictArray(dict.fromkeys(imts, _LEVELS)),
        truncation_level=truncation,
        phi_b=float(ndtr(truncation)),
        disagg_by_src=False,
        dparam={},
        defaultdict=dict(maker.defaultdict),
    )
    if sample:  # the engine passes over any magnitude that has no maximum distance
        reach = maker.maximum_distance
        mags = [max(sample.above_mag, reach.x[0]), *(mag for mag in reach.x[1:] if mag > sample.above_mag)]
        sample_maker.maximum_distance = magdepdist([(mag, float(reach(mag))) for mag in mags])
    for gsim in models:
        for _, model in single_models(gsim):
            compat.tabulate_model(model, sample_maker)
    return sample_maker


def _nearest_points(group: Group, sites: Any) -> list[Any]:
    """Return the group's point sources, those nearest to a checked site first."""
    points = [source for source in group.sources if source.code in b"pP"]
    if not points:
        return []
    lons, lats = np.array([(source.location.x, source.location.y) for source in points]).T
    places = cartesian(lons, lats)
    distances = np.linalg.norm(places[:, None] - cartesian(sites.lons, sites.lats), axis=-1).min(axis=1)
    return [points[index] for index in np.argsort(distances, kind="stable")]


def _largest_faults(group: Group) -> list[Any]:
    """Return one fragment of each source that is no point: first the quick to compute, by falling magnitude."""

    def rank(source: Any) -> tuple[int, float]:
        """Return a sort key under which all sources with few ruptures count as equally quick."""
        return max(source.num_ruptures, _FEW_RUPTURES), -float(source.get_min_max_mag()[1])

    by_id: dict[int, Any] = {}
    faults = [source for source in group.sources if source.code not in b"pP" and not _has_lost_sections(source)]
    for source in sorted(faults, key=rank):
        by_id.setdefault(source.id, source)
    return list(by_id.values())


def _samples(group: Group, sources: Sequence[Any]) -> Iterator[tuple[Any, RuptureSample]]:
    """Yield each source with the ruptures of its largest magnitude that the job takes."""
    for source in sources:
        mags = np.unique([float(mag) for mag in source.get_mags() if group.maker.maximum_distance(mag) > 0])
        if len(mags):
            after_a_gap = mags[np.diff(mags, prepend=0) > _MAG_GAP]
            numbers = range(source.offset, source.offset + source.num_ruptures)
            yield source, RuptureSample(source_id=source.id, numbers=numbers, above_mag=after_a_gap[-1] - _MAG_GAP / 2)


def _has_lost_sections(source: Any) -> bool:
    """Return whether this is a multi-fault source whose temporary file of sections is gone."""
    return source.code == b"F" and not Path(source.hdf5path).exists()
