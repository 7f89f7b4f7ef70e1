"""From a source of hazard and a slope file to results. This knows no kind of source and no file format."""

import datetime
import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oq_slope.common.progress import stage
from oq_slope.common.run_log import RunLog
from oq_slope.config.load import Config
from oq_slope.config.plan import Plan
from oq_slope.config.planning import FEW_SITES, make_plan
from oq_slope.errors import InputError
from oq_slope.hazard.analysis.batch import BatchResults, analyse
from oq_slope.hazard.analysis.ground_motion import given_curve_rows
from oq_slope.hazard.analysis.ky_table import KyTable
from oq_slope.hazard.analysis.system import system_rows
from oq_slope.hazard.rates.occurrence import SiteHazard
from oq_slope.hazard.results.frames import Tables, join_tables, to_tables
from oq_slope.hazard.results.kinds import SLOPE
from oq_slope.hazard.results.tables import TABLES
from oq_slope.hazard.study import Slope, Study
from oq_slope.output.results import RunInfo, RunResults
from oq_slope.runner import appendix
from oq_slope.runner.map_setup import fingerprint, map_inputs, terrain_points
from oq_slope.runner.review import review_near_fault, review_plan, review_results
from oq_slope.sources.base import HazardSource
from oq_slope.version import __version__

_SITES_PER_TASK, _SLOPES_PER_TASK = 40, 20
_FEWEST_TASKS = 4  # for more than a few sites, so that no core is left idle
_SORTED_FROM = 30  # slopes at one site
CROWDED = 60  # slopes at one site, from which they are worth spreading over the cores


@dataclass(frozen=True, kw_only=True)
class CheckedRun:
    """A run whose inputs have passed every check, and that has computed nothing yet."""

    source: HazardSource
    plan: Plan
    hazards: Iterable[Sequence[SiteHazard]]  # in batches of sites, which are computed as they are iterated


class _Task(NamedTuple):
    """The arguments of one call of `analyse`, which may run on a worker."""

    hazards: Sequence[SiteHazard]
    slopes: Mapping[int, Sequence[Slope]]
    study: Study


def prepare(source: HazardSource) -> CheckedRun:
    """Plan a run on a source of hazard, and check that the hazard serves it. Raises InputError if it does not."""
    config = source.config
    if config.keys.building and not source.serves_buildings:
        raise InputError(
            f"{config.name}: a [[building]] needs the ruptures method, which needs a classical job and the OpenQuake "
            "engine."
        )
    if config.keys.map:
        source.focus_on(partial(terrain_points, config))
    plan = make_plan(
        config,
        source.sites(),
        source.settings,
        source.log,
        has_tree=source.has_tree,
        can_deaggregate=source.can_deaggregate,
        writes_rates=source.writes_rates,
        scenario=source.scenario,
        site_ky=source.site_ky,
    )
    if source.gate:
        source.gate.admit(plan)
    return CheckedRun(source=source, plan=plan, hazards=source.hazards(plan))


def compute(run: CheckedRun, config: Config, log: RunLog, own_process: bool = False) -> RunResults:
    """Compute a checked run, and review its results.

    `own_process` says that the program is ours or the engine's. Workers import a user's script again, and a script that
    works at a few sites need not have guarded against that, so only our own process spreads one site's slopes.
    """
    plan = run.plan
    inputs = map_inputs(config, plan, is_shakemap=run.source.method == "shakemap")
    review_plan(plan, run.source.correlates, log)
    batches = list(_analysed_batches(run, own_process))
    tables = _in_order_of_slopes(join_tables([*(batch.tables for batch in batches), _given_curves(run)]), config, plan)
    review_results(tables, plan, log)
    review_near_fault([batch.near_fault for batch in batches if batch.near_fault], log)
    ky_tables = [batch.ky_table for batch in batches if batch.ky_table]
    rates_file = run.source.rates_file()
    info = _run_info(run, config, log, batches, tables)
    if rates_file:
        info = replace(info, rates_checksum=hashlib.sha256(rates_file).hexdigest())
    return RunResults(
        tables=tables,
        info=info,
        log=log,
        ky_table=KyTable.join(ky_tables) if ky_tables else None,
        map_inputs=inputs,
        rates_file=rates_file,
    )


def _analysed_batches(run: CheckedRun, own_process: bool) -> Iterator[BatchResults]:
    """Yield the results of each task in order, and show the progress."""
    plan, source = run.plan, run.source
    done = 0
    total = sum(len(plan.slopes.get(site.id, ())) or 1 for site in plan.sites)
    with stage(f"Computing with the {source.method} method") as computing:
        for hazards in run.hazards:
            tasks = list(_tasks(hazards, plan, own_process))
            arguments = [tuple(task) for task in tasks]
            for batch, task in zip(source.spread(analyse, arguments), tasks, strict=True):
                done += sum(len(slopes) or 1 for slopes in task.slopes.values())
                computing.reach(done / total)
                yield batch
            # Simulated earthquakes come as one batch of all the sites, so the slopes can be counted together here.
            if plan.study.slope_kind == SLOPE and (system := system_rows(hazards, plan.slopes, plan.study)):
                yield BatchResults(tables=to_tables([((), system)]))


def _given_curves(run: CheckedRun) -> Tables:
    """Return the table of the hazard curves as they were read, at the sites that the report shows."""
    sites = [site for site in run.plan.sites if site.id in run.plan.study.shown_sites]
    return to_tables(((), row) for site in sites for row in given_curve_rows(site.id, run.source.given_curves(site)))


def _is_crowded(plan: Plan, site_id: int) -> bool:
    """Return whether a site has so many slopes, and nothing else, that they are worth several tasks."""
    return len(plan.slopes.get(site_id, ())) >= CROWDED and not plan.study.map and site_id not in plan.study.buildings


def _tasks(hazards: Sequence[SiteHazard], plan: Plan, own_process: bool) -> Iterator[_Task]:
    """Yield tasks of several sites with all their slopes, or of one crowded site with some of its slopes."""
    step = _SITES_PER_TASK
    if own_process and len(hazards) > FEW_SITES:
        step = min(step, math.ceil(len(hazards) / _FEWEST_TASKS))
    for is_crowded, in_a_row in itertools.groupby(hazards, lambda at: own_process and _is_crowded(plan, at.site.id)):
        group = list(in_a_row)
        if is_crowded:
            for hazard in group:
                yield from _tasks_of_a_crowded_site(hazard, plan)
            continue
        for start in range(0, len(group), step):
            batch = group[start : start + step]
            slopes = {hazard.site.id: _in_working_order(plan.slopes.get(hazard.site.id, ())) for hazard in batch}
            yield _Task(hazards=batch, slopes=slopes, study=plan.study)


def _tasks_of_a_crowded_site(hazard: SiteHazard, plan: Plan) -> Iterator[_Task]:
    """Yield a task for every few slopes of one site. Each is sent only the periods that its slopes need."""
    all_slopes = _in_working_order(plan.slopes[hazard.site.id])
    for start in range(0, len(all_slopes), _SLOPES_PER_TASK):
        slopes = all_slopes[start : start + _SLOPES_PER_TASK]
        terms = [term for slope in slopes for term in plan.study.terms(slope.response, plan.settings)]
        needed = hazard.only({term.shaking.primary for term in terms})
        study = replace(plan.study, shown_sites=()) if start else plan.study  # one task shows the ground motion
        yield _Task(hazards=[needed], slopes={hazard.site.id: slopes}, study=study)


def _in_working_order(slopes: Sequence[Slope]) -> Sequence[Slope]:
    """Return a site's slopes, sorted by period if they are many, so that those which share tables come together."""
    return sorted(slopes, key=lambda slope: slope.response.ts.central) if len(slopes) >= _SORTED_FROM else slopes


def _in_order_of_slopes(tables: Tables, config: Config, plan: Plan) -> Tables:
    """Return the tables with each site's slopes in the order of the slope file, whatever their working order was."""
    if all(list(_in_working_order(slopes)) == list(slopes) for slopes in plan.slopes.values()):
        return tables
    ranks = {slope.name: rank for rank, slope in enumerate(config.slopes)}
    for name, table in tables.items():
        if TABLES[name].subject == "slope":
            order = np.lexsort((table.slope.map(ranks), table.site_id))
            tables[name] = table.iloc[order].reset_index(drop=True)
    return tables


def _run_info(run: CheckedRun, config: Config, log: RunLog, batches: Sequence[BatchResults], tables: Tables) -> RunInfo:
    """Return the description of a finished run, with the appendix of its report."""
    plan = run.plan
    worked_cell = next((batch.worked_cell for batch in batches if batch.worked_cell), None)
    conditional_models = dict.fromkeys(name for batch in batches for name in batch.conditional_models)
    return RunInfo(
        version=__version__,
        method=run.source.method,
        hazard_name=run.source.name,
        ground=appendix.ground(run.source.stated_ground(), plan, config),
        date=datetime.date.today().isoformat(),
        config_name=config.name,
        config_text=config.text,
        fingerprint=fingerprint(config, log.hazard_identity),
        kinds=[kind.name for kind in plan.study.kinds],
        return_periods=list(plan.study.return_periods),
        title_block=config.keys.report.model_dump(),
        models=appendix.displacement_models(plan),
        other_models=list(appendix.other_models(plan, conditional_models)),
        slopes=appendix.slopes_as_read(plan),
        earthquakes=appendix.earthquakes_as_read(config) if run.source.uses_earthquake_table else [],
        worked=list(appendix.worked_lines(worked_cell, tables["settlement_summary"], plan)),
    )
