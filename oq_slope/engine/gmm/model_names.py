"""Checking a job's ground-motion models by their names and weights alone. This module does not need the engine."""

import re
from collections.abc import Collection, Mapping, Sequence

from oq_slope.common.formatting import some_of
from oq_slope.common.run_log import RunLog
from oq_slope.engine.facts import JobFacts, ModelBranch, release
from oq_slope.errors import InputError
from oq_slope.models.measures import PGV, Measure

# A name also shows a model inside an average or a wrapper, which may declare itself horizontal whatever it holds.
# GarciaEtAl2005SSlabVert is declared horizontal too. A test holds this pattern to the engine's own models.
VERTICAL_MODELS = re.compile(
    r"\b(\w+(Vertical|Vert|VH|VHratio)|(BozorgniaCampbell2016|StewartEtAl2016|GulerceEtAl2017)\w*"
    r"|GulerceAbrahamson2011|NathEtAl2012(Lower|Upper))\b"
)
# The engine's names for the components that take the stronger horizontal direction, and not an average.
_LARGER_COMPONENTS = ("GREATER_OF_TWO_HORIZONTAL", "RotD100", "GMRotD100", "VECTORIAL", "PEAK_SRSS_HORIZONTAL")
_CONVERTED_COMPONENT = "GREATER_OF_TWO_HORIZONTAL"  # by horiz_comp_to_geom_mean

# How the names begin of the models whose PGV is not in cm/s.
PGV_IN_OTHER_UNITS = ("NBCC2015_AA13", "NGAEastAUS23", "NGAEastAUS2023", "SabettaPugliese1996", "Atkinson2008prime")
_PGV_MENDED_IN = {"MorikawaFujiwara2013": (3, 26)}  # in other units until that release of the engine


def check_models(
    facts: JobFacts, method: str, settings: Mapping[str, str] | None, used: Mapping[str, set[Measure]], log: RunLog
) -> None:
    """Check the models' weights, components and PGV units, at the measures that the results take from them.

    `used` has those measures by setting. `settings` gives each tectonic region type's setting, or is None if the
    regions are not known yet.
    """

    def used_in(region: str) -> set[Measure]:
        return used.get(settings[region], set()) if settings else set().union(*used.values())

    if settings:
        for tree in facts.trees:
            for region in dict.fromkeys(branch.region for branch in tree.branches):
                _check_weights([branch for branch in tree.branches if branch.region == region], used_in(region))
    stronger_models = []
    for branch in facts.branches:
        measures = used_in(branch.region)
        if not any(map(branch.counts_at, measures)):
            continue
        check_component(branch)
        if _gives_stronger_direction(branch, facts):
            stronger_models.append(_name(branch))
        if PGV in measures and method != "ruptures":  # which converts a PGV, or lets a conditional model stand in
            _check_pgv_unit(branch, facts.made_by)
    if stronger_models:
        names = some_of(list(dict.fromkeys(stronger_models)), 4)
        log.note(
            f"The motions of {names} are those of the stronger horizontal direction. "
            "The displacement models take an average of the two directions, so the results err on the high side."
        )
    if facts.branches and not facts.read_by:
        log.note("The engine did not read this calculation, so its ground-motion models are checked by name only.")


def check_component(branch: ModelBranch) -> None:
    """Refuse a model of vertical motion, or one that holds such a model."""
    named = VERTICAL_MODELS.search(branch.definition)
    if named or _component(branch).startswith("VERTICAL"):
        raise InputError(
            f'the ground-motion model {named[0] if named else _name(branch)} of "{branch.region}" is of vertical '
            "motion, and slopes need the horizontal. Replace it."
        )


def _gives_stronger_direction(branch: ModelBranch, facts: JobFacts) -> bool:
    """Return whether a model's motions are of the stronger horizontal direction, after any conversion by the job."""
    component = _component(branch)
    is_converted = component == _CONVERTED_COMPONENT and facts.parameters.get("horiz_comp_to_geom_mean")
    return component in _LARGER_COMPONENTS and not is_converted


def _check_weights(branches: Sequence[ModelBranch], measures: Collection[Measure]) -> None:
    """Refuse an acceleration for which none of a region's models has a weight.

    The engine lets all of a region's models have a weight of 0 for a measure, and then leaves the region out.
    """
    for measure in sorted(measures):
        if measure.is_acceleration and not any(branch.counts_at(measure) for branch in branches):
            raise InputError(
                f'no model of "{branches[0].region}" has a weight for {measure}, which the slopes need. Give one a '
                "weight for it in the logic tree."
            )


def _component(branch: ModelBranch) -> str:
    """Return the name of the component of motion that a model declares, or "" if that is not known."""
    component = getattr(branch.gsim, "DEFINED_FOR_INTENSITY_MEASURE_COMPONENT", None)
    return getattr(component, "name", "")


def _name(branch: ModelBranch) -> str:
    """Return a model's name, without the brackets and arguments of its definition."""
    return branch.definition.split()[0].strip("[]")


def _check_pgv_unit(branch: ModelBranch, made_by: str) -> None:
    """Refuse a model whose PGV is known not to be in cm/s under the engine version `made_by`.

    One such branch among sound ones spoils the PGV hazard too little for its size to show.
    """
    doubted = [name for name, mended in _PGV_MENDED_IN.items() if release(made_by) < mended]
    if branch.gsim is None:  # otherwise a trial earthquake tells
        doubted += PGV_IN_OTHER_UNITS
    if not doubted:
        return
    match = re.search(rf"({'|'.join(doubted)})\w*", branch.definition)
    if match:
        raise InputError(
            f"the engine's PGV for {match[0]} is not in cm/s. Use a classical job and the ruptures method, or "
            "displacement models without PGV."
        )
