"""The `curves` method: a hazard curve for each setting, with magnitudes from a deaggregation or the slope file."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial

from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.config.schema import TOTAL
from oq_slope.config.tables.earthquake_table import settings_of_groups
from oq_slope.errors import InputError, located
from oq_slope.formats.curves.curve_set import CurveSet
from oq_slope.formats.curves.selection import Choice, labels_of
from oq_slope.formats.reading.qualifiers import SITE_CLASS, VS30
from oq_slope.formats.reading.words import same_label
from oq_slope.hazard.rates.curve import Curve, add_curves
from oq_slope.hazard.rates.occurrence import Site, SiteHazard
from oq_slope.models.measures import Measure
from oq_slope.sources.base import HazardSource
from oq_slope.sources.hazard_input import HazardInput, ListedCurves
from oq_slope.sources.tabulated.curve_hazards import SettingCurves, curve_hazards
from oq_slope.sources.tabulated.part_sums import check_sums
from oq_slope.sources.tabulated.parts import Parts, parts_of_listed_curves, parts_of_source

_SITES_READ_WHOLE = 100  # of a table with more, the report shows only the periods that the run has read anyway


class CurveSource(HazardSource):
    """Hazard curves in files, which are given as SOURCE or listed in the slope file as [[curve]]."""

    method = "curves"
    gives_distances = True  # if a deaggregation comes with the curves
    gives_secondary_measures = True  # PGV, by a conditional model
    uses_conditional_models = True
    uses_earthquake_table = True
    is_last_resort = True  # a table of free form may be taken for curves, though it holds something else

    @classmethod
    def serves(cls, hazard_input: HazardInput) -> bool:
        """Return whether the input holds hazard curves, or leaves them to the slope file."""
        if isinstance(hazard_input, ListedCurves):
            return True
        return bool(hazard_input.contents and hazard_input.contents.series)

    def justify_default(self) -> None:
        """Refuse files whose disaggregation cannot be used. If the slope file gives magnitudes, only warn."""
        contents = self.hazard_input.contents
        if not contents or not contents.no_disaggregation:
            return
        if not self.config.keys.magnitudes and not self.config.earthquakes:
            raise InputError(contents.no_disaggregation)
        self.log.warn(f"Only the hazard curves are used: {contents.no_disaggregation}")

    @cached_property
    def parts(self) -> Parts:
        """The curves that add up to each tectonic setting's hazard."""
        if contents := self.hazard_input.contents:
            return parts_of_source(self.name, contents, self.config, self.log)
        return parts_of_listed_curves(self.config, self.log)

    @cached_property
    def _reference(self) -> CurveSet:
        """The curves whose sites are the run's. Looking at the first curves of each file is enough."""
        first_curves = [file.choices[0].curves for file in self.parts.files]
        return max(first_curves, key=lambda curves: (curves.has_places, len(curves.sites)))

    def sites(self) -> Sequence[Site]:
        """Return the sites of the file that has the most, among those that give coordinates if any does."""
        sites = self._reference.sites
        if len({(site.lon, site.lat, site.name, site.vs30) for site in sites}) < len(sites):
            self.log.warn(
                f"{self._reference.name} has several rows for one place, and nothing tells them apart. Give each row a "
                "different site name."
            )
        return sites

    def settings(self, sites: Sequence[Site]) -> Iterable[str]:
        """Return the tectonic settings that have a curve, or among which the table of earthquakes splits a total."""
        if TOTAL in self.parts.choices:
            return settings_of_groups(self.config.earthquakes)
        return self.parts.choices.keys()

    def build_hazards(self, plan: Plan) -> Iterable[Sequence[SiteHazard]]:
        """Return one batch of all the sites, in which each setting's curve is the sum of its parts."""
        name = self.config.name if isinstance(self.hazard_input, ListedCurves) else self.name
        parts = self.parts
        are_totals = TOTAL in parts.choices
        choices_of = {setting: parts.choices[TOTAL if are_totals else setting] for setting in plan.settings}

        def at_site(site: Site, curves: CurveSet) -> Curve:
            return curves.curve(self._row(curves, site, len(plan.sites)), self.log)

        @cache  # the check covers all the settings at once
        def check_once(site: Site, measure: Measure) -> None:
            check_sums(parts, measure, partial(at_site, site), self.log)

        def sum_of_parts(site: Site, setting: str, measure: Measure) -> Curve:
            """Return a setting's hazard curve at a site."""
            part_curves = [at_site(site, choice.curves) for choice in choices_of[setting][measure]]
            check_once(site, measure)
            with located(f"{setting} {measure}"):
                return add_curves(part_curves)

        choices = [choice for file in parts.files for choice in file.choices]
        _common_ground(choices, SITE_CLASS, name)
        curves = SettingCurves(
            name=name,
            measures=choices_of,
            are_totals=are_totals,
            curve_at=sum_of_parts,
            contents=parts.contents,
            part_settings=parts.settings,
            vs30=_common_ground(choices, VS30, name),
        )
        hazards = curve_hazards(curves, plan, self.config, self.log)
        parts.note_what_was_read(self.log)
        return [hazards]

    def given_curves(self, site: Site) -> Mapping[Measure, Curve]:
        """Return the sum of the settings' curves at each period that they all have, and that can be read."""
        first, *others = self.parts.choices.values()
        reads_all = len(self._reference.sites) <= _SITES_READ_WHOLE
        totals = {}
        for measure in set(first).intersection(*others):
            choices = [choice for by_measure in (first, *others) for choice in by_measure[measure]]
            if reads_all or all(choice.used for choice in choices):
                with suppress(InputError):  # a flaw in a curve that no result needs does no harm
                    curve_sets = [(choice if choice.used else choice.fresh_copy()).curves for choice in choices]
                    totals[measure] = add_curves([of.curve(self._row(of, site, 1), RunLog()) for of in curve_sets])
        return totals

    def stated_ground(self) -> str:
        """Return the Vs30 or the site class with which the curves are labelled."""
        choices = [choice for file in self.parts.files for choice in file.choices]
        if vs30 := _common_ground(choices, VS30, self.name):
            return f"Vs30 {vs30} m/s"
        site_class = _common_ground(choices, SITE_CLASS, self.name)
        return f"Site class {site_class}" if site_class else ""

    def _row(self, curves: CurveSet, site: Site, site_count: int) -> int:
        """Return the row of some curves that belongs to a site. `site_count` is the number of sites to compute."""
        if curves is self._reference:
            return site.id
        if not curves.has_places and len(curves.sites) == 1:
            if site_count > 1:
                raise InputError(
                    f"{curves.name} is one site's curve, but other files hold several sites. Give the slope a site."
                )
            return 0
        row = curves.index_of(site, self._reference.origin)
        if row is None:
            raise InputError(f"{curves.name} has no row for ({site.lon:g}, {site.lat:g}). Use files of the same sites.")
        row_name = curves.sites[row].name
        if site.name and row_name and row_name.lower() != site.name.lower():
            self.log.warn(
                f'"{row_name}" of {curves.name} is taken for the site "{site.name}", which is at the same place. Check '
                "that they are one site."
            )
        return row


def _common_ground(choices: Sequence[Choice], key: str, name: str) -> str | None:
    """Return the Vs30 or the site class, as `key` says, with which the curves are labelled. They must not mix soils."""
    labels: set[str] = set()
    for choice in choices:
        of_choice = {labels_of(series).get(key, "") for series in choice.conventional}
        if len(of_choice) == 1:  # otherwise the sites differ, or the user is asked to choose
            labels |= of_choice - {""}
    if not labels:
        return None
    values = sorted(labels)
    if not all(same_label(value, values[0]) for value in values):
        kind = "Vs30 values" if key == VS30 else "site classes"
        for_a_map = " A map can take several Vs30 from one file or one folder." if key == VS30 else ""
        raise InputError(f"{name}: the curves are for different {kind} ({', '.join(values)}). Use one.{for_a_map}")
    return values[0]
