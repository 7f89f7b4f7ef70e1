"""A job.ini before it runs: checking it against a slope file, and starting the engine."""

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from openquake.commonlib import readinput
from openquake.hazardlib.contexts import ContextMaker

from oq_slope.common.arrays import Array
from oq_slope.common.trail import Trail
from oq_slope.config.load import ConfigSource
from oq_slope.config.plan import Plan, SiteKy
from oq_slope.config.regions import Seismicity
from oq_slope.engine import compat, features
from oq_slope.engine.amplification import job_amplification
from oq_slope.engine.caches import forget_interpolations
from oq_slope.engine.calculation import calculation_path, sites_by_label
from oq_slope.engine.depths import seismicity
from oq_slope.engine.failures import ENGINE_FAILURES, reason_of
from oq_slope.engine.job_log import logged
from oq_slope.engine.queue import check_queue
from oq_slope.engine.site_model import site_ky
from oq_slope.engine.support import Candidate, supported_needs
from oq_slope.errors import InputError, located, suggest
from oq_slope.formats.oq_datastore import makes_fields, sites_of
from oq_slope.hazard.occurrence import Site
from oq_slope.models.measures import Measure

HOOK = "slope.main"
_TRIAL_MAGS = (7.0, 8.0, 5.0)


def step_arguments(arguments: Mapping[str, Any], job_name: str) -> tuple[ConfigSource, str | None]:
    """The slope file and the method that `postproc_args` names."""
    for key in arguments.keys() - {"config", "method"}:
        raise InputError(f'{job_name}: postproc_args has the unknown key "{key}". {suggest(key, ("config", "method"))}')
    config = arguments.get("config", "slope.toml")
    if not isinstance(config, str | Mapping):
        raise InputError(f"{job_name}: the config in postproc_args must be a path or a dictionary.")
    return config, arguments.get("method")


class Job:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            self.job = readinput.get_oqparam(str(path))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with redirect_stdout(sys.stderr):
                yield
        except InputError:
            raise
        except ENGINE_FAILURES as error:
            raise InputError(f"{self.path}: the engine cannot read this job. {reason_of(error)}") from error

    @property
    def own_config(self) -> ConfigSource | None:
        if self.job.postproc_func != HOOK or not self.job.postproc_args:
            return None
        return step_arguments(self.job.postproc_args, str(self.path))[0]

    @property
    def own_method(self) -> str:
        named = self.job.postproc_args.get("method") if self.job.postproc_func == HOOK else None
        return named or ("fields" if makes_fields(self.job.calculation_mode) else "ruptures")

    @cached_property
    def _source_groups(self) -> Any:
        """Slow for a large model, so read only to word an error."""
        with self._reading():
            return readinput.get_composite_source_model(self.job).src_groups

    def seismicity(self, region: str) -> Seismicity | None:
        return seismicity(self._source_groups, region)

    def check(self, method: str, trail: Trail) -> None:
        compat.check_version(trail)
        if method == "disaggregation" and self.job.calculation_mode != method:
            raise InputError(f"{self.path}: --method disaggregation needs calculation_mode = disaggregation.")
        features.check_job(self.job, str(self.path), trail)
        if (method == "fields") != makes_fields(self.job.calculation_mode):
            raise InputError(
                f"{self.path}: a {self.job.calculation_mode} job does not allow --method {method}. Leave that out."
            )
        if method == "fields" and not self.job.ground_motion_fields:
            raise InputError(f"{self.path}: the job keeps no fields. Set ground_motion_fields = true.")

    @cached_property
    def regions(self) -> list[str]:
        forget_interpolations()
        with self._reading():
            discarded = [region.strip() for region in self.job.discard_trts.split(",")]
            regions = [region for region in readinput.get_full_lt(self.job).gsim_lt.values if region not in discarded]
            if regions == ["*"]:  # `gsim =` in the job: one model for whatever the sources hold
                return sorted(readinput.get_source_model_lt(self.job).tectonic_region_types)
        return regions

    @cached_property
    def _site_array(self) -> Array:
        with self._reading():
            self.job.req_site_params = set()
            return readinput.get_site_collection(self.job).array

    @property
    def sites(self) -> list[Site]:
        return sites_of(self._site_array, self._site_array.dtype.names)

    def site_ky(self, trail: Trail) -> SiteKy:
        with self._reading():
            sites = self._site_array
            model = readinput.get_site_model(self.job) if "site_model" in self.job.inputs else None
        return site_ky(model, sites, trail)

    def check_support(self, plan: Plan, settings: Mapping[str, str], trail: Trail) -> None:
        """Whether the ground-motion models give what the plan needs, as far as that shows without ruptures."""
        for label, ids in sites_by_label(self.job, self._site_array).items():
            if (part := plan.at_sites(ids)).sites:
                self._check_tree(part, settings, label, trail)

    def _check_tree(self, plan: Plan, settings: Mapping[str, str], label: str | None, trail: Trail) -> None:
        sites = self._site_array
        parameters = {"imtls": {imt: [1.0] for imt in self.job.imtls}, "truncation_level": self.job.truncation_level}
        parameters["mags"] = [f"{mag:.2f}" for mag in _TRIAL_MAGS]
        with self._reading():
            branches = compat.read_gsim_tree(self.job, list(settings), label).branches
            candidates = []
            for region, setting in settings.items():
                own = [branch for branch in branches if branch.trt in (region, "*")]
                maker = ContextMaker(region, [branch.gsim for branch in own], parameters)
                candidates += [Candidate(setting, maker, one.gsim, partial(_has_weight, one)) for one in own]
        with located(self.path):
            amplification = job_amplification(self.job, sites, trail)
            supported_needs(plan.needs, [], None, amplification, trail)
            for candidate in candidates:
                _try_at_any_magnitude(plan, candidate, sites[plan.sites[0].id])

    def run(self, config: ConfigSource, method: str) -> tuple[Path, Path]:
        """Give the datastore and the log. The job has the slope step, unless it has a post-processor of its own."""
        from openquake.baselib import config as engine_config
        from openquake.commonlib import dbapi, logs
        from openquake.engine.engine import create_jobs, run_jobs
        from openquake.server.db.actions import upgrade_db

        forget_interpolations()
        parameters = readinput.get_params(str(self.path))
        if self.job.postproc_func in ("", HOOK, "dummy.main"):
            parameters |= {"postproc_func": HOOK, "postproc_args": repr({"config": config, "method": method})}
        parameters.pop("cache", None)  # a cached job would bring back the results of an older slope file
        database = Path(engine_config.dbserver.file).expanduser()
        if not database.exists():
            database.parent.mkdir(parents=True, exist_ok=True)
            upgrade_db(dbapi.db)
        check_queue()
        try:
            [job] = create_jobs([parameters], "info")
        except ENGINE_FAILURES as error:
            raise InputError(f"{self.path}: the engine stopped. {reason_of(error)}") from error
        log = (calculation := calculation_path(job.calc_id)).with_suffix(".log")
        try:
            with redirect_stdout(sys.stderr), _own_signals(), logged(job, log):
                run_jobs([job])
        except KeyboardInterrupt:
            logs.dbcmd("finish", job.calc_id, "aborted")  # or the next job would wait for it
            raise
        except ENGINE_FAILURES as error:
            logs.dbcmd("finish", job.calc_id, "failed")
            raise InputError(f"{self.path}: the engine stopped. {reason_of(error)}\nIts log is {log}") from error
        return calculation, log


def _has_weight(branch: Any, measure: Measure) -> bool:
    return bool(branch.weight[str(measure)] > 0)


def _try_at_any_magnitude(plan: Plan, candidate: Candidate, site: Any) -> None:
    """The job's magnitudes are not known yet, and a model of small earthquakes may be absurd for large ones."""
    errors = []
    for mag in _TRIAL_MAGS:
        try:
            supported_needs(plan.needs, [candidate], site, None, Trail(), mag, plan.policies)
            return
        except InputError as error:
            errors.append(error)
    raise errors[0]


@contextmanager
def _own_signals() -> Iterator[None]:
    """The engine takes these over, and does not give them back."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    handlers = {number: signal.getsignal(number) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)
