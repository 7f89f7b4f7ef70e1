"""The parameters, input files and kinds of source that the supported engines have, classified by their effect on us.

The checks below refuse the features that a method cannot follow. A feature that is in none of the lists comes from a
newer engine, and earns a warning. A test keeps the lists complete. This module does not need the engine.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.plan import Plan
from oq_slope.engine.facts import JobFacts, release, sites_by_label
from oq_slope.errors import InputError
from oq_slope.formats.layouts.oq_datastore import is_scenario, makes_fields

TESTED_ENGINES = ((3, 23), (3, 25), (3, 26))
# A classical risk or damage job computes its hazard as a classical job does.
CLASSICAL_MODES = ("classical", "disaggregation", "classical_risk", "classical_damage", "classical_bcr")


def _names(text: str) -> frozenset[str]:
    """Return the words of a text as a set."""
    return frozenset(text.split())


# Parameters and files that shape the sites, ruptures, models or weights that we take from the engine, or on which we
# act ourselves.
HANDLED = _names("""
    amplification amplification_method area_source_discretization calculation_mode collapse_gsim_logic_tree
    collapse_level complex_fault_mesh_spacing coordinate_bin_width disagg_bin_edges disagg_outputs discard_trts
    distance_bin_width epsilon_star floating_x_step floating_y_step geometry gsim gsim_logic_tree hazard_calculation_id
    horiz_comp_to_geom_mean iml_disagg individual_rlzs infer_occur_rates intensity_measure_types
    intensity_measure_types_and_levels investigation_time keep_trt mag_bin_width max_sites_disagg maximum_distance mean
    mean_hazard_curves minimum_distance minimum_magnitude num_epsilon_bins num_rlzs_disagg number_of_logic_tree_samples
    override_vs30 oversampling poes poes_disagg pointsource_distance postproc_args postproc_func
    prefer_global_site_params ps_grid_spacing random_seed reference_backarc reference_depth_to_1pt0km_per_sec
    reference_depth_to_1pt4km_per_sec reference_depth_to_2pt5km_per_sec reference_vs30_type reference_vs30_value region
    region_grid_spacing reqv reqv_ignore_sources return_periods rlz_index rupture_mesh_spacing sampling_method
    shift_hypo site_class site_labels site_model siteid sites smlt_branch soil_intensities source_id source_model
    source_model_logic_tree source_nodes split_sources tectonic_region_type tile_spec truncation_level use_rates
    width_of_mfd_bin with_betw_ratio
""")

# Parameters and files that ask nothing of us.
NO_EFFECT = (
    # Running the job, and the engine's other outputs.
    _names("""
        asce_version base_path cache cache_distances cachedir concurrent_tasks cross_correlation description
        disagg_by_src export_dir exports hazard_maps ignore_encoding_errors imt_ref input_zip inputs job_id job_ini max
        max_blocks max_data_transfer max_potential_paths minimum_engine_version mosaic_model outs_per_task
        quantile_hazard_curves quantiles split_by_gsim split_time std strict tiling time_per_task uniform_hazard_spectra
        vs30_tolerance
    """)
    # Ground-motion fields and ShakeMaps, which the `fields` method takes as the engine made them. Those that bias
    # the fields are told of in motion_parameters.py.
    | _names("""
        cholesky_limit compare_with_classical correlation_cutoff extreme_gmv gmf_max_gb gmfs
        ground_motion_correlation_model ground_motion_correlation_params ground_motion_fields hazard_curves_from_gmfs
        local_timestamp max_gmvs_chunk max_potential_gmfs max_sites_correl maximum_distance_stations
        maximum_rupture_depth mea_tau_phi minimum_intensity mmi number_of_ground_motion_fields rupture_dict rupture_id
        rupture_model sec_peril_params secondary_perils ses_per_logic_tree_path ses_seed shakemap shakemap_id
        shakemap_uri site_effects spatial_correlation station_data truncated_mvn truncation_level_between
        truncation_level_within
    """)
    # Risk. An exposure gives sites, which we take as they are.
    | _names("""
        aggregate_by aggregate_exposure aggregate_loss_curves_types ash_wet_amplification_factor asset_correlation
        asset_hazard_distance asset_life_expectancy assets_per_site_limit avg_losses collect_rlzs conditional_loss_poes
        consequence continuous_fragility_discretization countries discard_assets discrete_damage_distribution exposure
        fragility ignore_covs ignore_master_seed ignore_missing_costs infrastructure_connectivity_analysis ins_loss
        insurance interest_rate limit_states lrem_steps_per_interval master_seed max_aggregations max_nodes_network
        minimum_asset_loss modal_damage_state multi_peril post_loss_amplification postrisk_args postrisk_func
        reaggregate_by reinsurance risk_imtls risk_investigation_time specific_assets steps_per_interval
        taxonomy_mapping time_event total_losses
    """)
)
_RISK_FILES = ("_fragility", "_consequence", "_vulnerability", "_vulnerability_retrofitted")  # how keys end

# Files that we cannot follow, each with its words for the message.
REFUSED = {
    "delta_rates": "aftershock rates (delta_rates)",
    "hazard_curves": "hazard curves read from a file (hazard_curves)",
}

# The engine turns all of these into ruptures, or into changes to sources, before we see them.
SOURCE_KINDS = _names("""
    AreaSource CharacteristicFaultSource CollapsedPointSource ComplexFaultSource KiteFaultSource MultiFaultSource
    MultiPointSource NonParametricSeismicSource PointSource SimpleFaultSource
""")
UNCERTAINTIES = _names("""
    abGRAbsolute abMaxMagAbsolute areaSourceGeometryAbsolute bACAbsolute bACRelative bGRAbsolute bGRRelative
    characteristicFaultGeometryAbsolute complexFaultGeometryAbsolute dummy extendModel incrementalMFDAbsolute
    maxMagAndDeltaMagACRelative maxMagAndDeltaMagACRelativeNoMoBalance maxMagGRAbsolute maxMagGRRelative
    maxMagGRRelativeNoMoBalance recomputeMmax setAspectRatioAbsolute setAspectRatioRelative setLowerSeismDepthAbsolute
    setLowerSeismDepthRelative setMSRAbsolute setUpperSeismDepthAbsolute setUpperSeismDepthRelative
    simpleFaultDipAbsolute simpleFaultDipRelative simpleFaultGeometryAbsolute sourceModel truncatedGRFromSlipAbsolute
""")
OCCURRENCE_MODELS = _names("ClusterPoissonTOM NegativeBinomialTOM PoissonTOM")
REFUSED_OCCURRENCE_MODELS = {"FatedTOM": "ruptures that are certain to occur (FatedTOM), and so have no rate"}


def is_classified(name: str) -> bool:
    """Return whether a parameter or the key of an input file is in one of this module's lists."""
    return name in HANDLED or name in NO_EFFECT or name in REFUSED or name.endswith(_RISK_FILES)


def has_sources(inputs: Mapping[str, Any]) -> bool:
    """Return whether a job's input files include a model of seismic sources."""
    return "source_model_logic_tree" in inputs or "source_model" in inputs


def has_risk_models(inputs: Mapping[str, Any]) -> bool:
    """Return whether a job's input files include fragility, consequence or vulnerability functions."""
    return any(key.endswith(_RISK_FILES) or key == "fragility" for key in inputs)


def is_too_old(version: str) -> bool:
    """Return whether a version of the engine is older than all those that are tested."""
    return release(version) < TESTED_ENGINES[0]


def check_engine_version(facts: JobFacts, log: RunLog) -> None:
    """Refuse an engine that is too old to read the job, and warn of one that is untested."""
    if facts.read_by is None:
        return
    tested = ", ".join(f"{major}.{minor}" for major, minor in TESTED_ENGINES)
    if is_too_old(facts.read_by):
        raise InputError(f"OpenQuake engine {facts.read_by} is too old. Use {tested}, or give its CSV exports.")
    if release(facts.read_by) not in TESTED_ENGINES:
        log.warn(
            f"OpenQuake engine {facts.read_by} is untested (tested: {tested}). Look at the self-check, and trust the "
            "results only if it passes."
        )


def check_mode(mode: str, inputs: Mapping[str, Any], method: str) -> None:
    """Refuse a job that computes no hazard which this method can use."""
    if mode not in CLASSICAL_MODES and not makes_fields(mode):
        raise InputError(
            f"calculation_mode is {mode}. Use classical, disaggregation, event_based or scenario, or a risk or damage "
            "job of one of those kinds."
        )
    for key, feature in REFUSED.items():
        if key in inputs:
            raise InputError(
                f"the job uses {feature}, which oq-slope cannot integrate. Run the job without it, or export its "
                "hazard curves and list them as [[curve]]."
            )
    if method == "disaggregation" and mode != method:
        raise InputError("--method disaggregation needs calculation_mode = disaggregation.")
    if (method == "fields") != makes_fields(mode):
        raise InputError(f"a {mode} job does not allow --method {method}. Leave out --method.")


def check_job(facts: JobFacts, method: str, log: RunLog) -> None:
    """Refuse a job's features that the method cannot follow, and warn of those that are unknown."""
    parameters = facts.parameters
    check_mode(facts.mode, facts.inputs, method)
    if not facts.keeps_hazard:
        raise InputError(
            "the job keeps no ground-motion fields. Give it ground_motion_fields = true, sites and earthquakes."
            if method == "fields"
            else "the calculation has no hazard curves. Let the job finish, or run it again."
        )
    if not facts.investigation_time and not is_scenario(facts.mode) and facts.measures is not None:
        raise InputError("the job has no investigation_time, so its earthquakes have no rates. Give it one.")
    if (parameters.get("shakemap_uri") or parameters.get("shakemap_id")) and not facts.has_run:
        _check_shakemap_job(facts)
    labels = parameters.get("site_labels") or {}
    if list(labels.values()) != list(range(1, len(labels) + 1)):
        raise InputError(
            f"site_labels is {labels}, but the engine goes by their order and not by their numbers. Number them 1, 2, "
            "and so on, and run the job again."
        )
    if "amplification" in facts.inputs:
        _check_amplification(facts, method)
    _warn_unknown("parameter", facts.unknown_parameters, log)
    for key in ("discard_trts", "source_id", "smlt_branch"):
        if parameters.get(key):
            log.note(f"The job keeps only part of its source model ({key}), so these results cover only that part.")


def _check_shakemap_job(facts: JobFacts) -> None:
    """Refuse a job with a ShakeMap that the engine would fail on."""
    directly = "Or give the ShakeMap's grid.xml itself as the source, which needs no job."
    if "exposure" not in facts.inputs and not facts.parent:
        raise InputError(
            f"the engine takes the sites of a ShakeMap only from an exposure. Add exposure_file. {directly}"
        )


def _check_amplification(facts: JobFacts, method: str) -> None:
    """Refuse site amplification where the engine ignores it for this method, or is not there to read it."""
    if method == "disaggregation":
        raise InputError("the engine's disaggregation does not follow site amplification. Use --method ruptures.")
    if method == "fields" and facts.parameters.get("amplification_method") == "kernel":
        raise InputError(
            "the engine's fields do not follow site amplification by the kernel method: they stay on rock. Set "
            "amplification_method = convolution, or use a classical job."
        )
    if not facts.read_by:
        raise InputError('site amplification needs the OpenQuake engine. Run: pip install "oq-slope[engine]"')


def check_site_labels(facts: JobFacts, method: str, sites: Array, plan: Plan) -> None:
    """Refuse a labelled site where the engine gave it the default logic tree in place of its label's."""
    if method not in ("disaggregation", "fields"):
        return
    used_ids = {site.id for site in plan.sites}
    for label, site_ids in sites_by_label(facts.parameters.get("site_labels"), sites).items():
        if label and site_ids & used_ids:
            raise InputError(
                f"the engine's {method} {'do' if method == 'fields' else 'does'} not follow site_labels, so the sites "
                f"labelled {label} have the default logic tree. Use a classical job and the ruptures method."
            )


def check_sources(groups: Iterable[Any], branch_sets: Iterable[Any], log: RunLog) -> None:
    """Refuse sources whose rates cannot be known, and warn of kinds of source and of uncertainty that are unknown.

    `groups` are the engine's source groups, and `branch_sets` are the branch sets of its source-model logic tree.
    """
    source_kinds = set()
    occurrence_models = set()
    for group in groups:
        source_kinds |= {type(source).__name__ for source in group}
        occurrence_models |= _occurrence_models(group)
        for key in ("src_interdep", "rup_interdep"):
            if getattr(group, key) not in (None, "indep", "mutex"):
                raise InputError(f'"{group.trt}" has {key} = {getattr(group, key)}, which oq-slope does not know.')
    for name, feature in REFUSED_OCCURRENCE_MODELS.items():
        if name in occurrence_models:
            raise InputError(f"the source model has {feature}. Give them a rate or probabilities.")
    uncertainties = {branch_set.uncertainty_type for branch_set in branch_sets}
    _warn_unknown("kind of source", source_kinds - SOURCE_KINDS, log)
    _warn_unknown("temporal occurrence model", occurrence_models - OCCURRENCE_MODELS, log)
    _warn_unknown("uncertainty type", uncertainties - UNCERTAINTIES, log)


def _occurrence_models(group: Any) -> set[str]:
    """Return the names of the temporal occurrence models of a source group and of its sources."""
    models = [getattr(source, "temporal_occurrence_model", None) for source in group]
    models.append(getattr(group, "temporal_occurrence_model", None))
    return {type(model).__name__ for model in models if model is not None}


def _warn_unknown(kind: str, names: Iterable[str], log: RunLog) -> None:
    """Warn of each of these names, which are of one `kind` of feature, such as "parameter"."""
    for name in sorted(names):
        log.warn(
            f"The job uses the {kind} {name}, which this oq-slope does not know. If it changes the hazard, only the "
            "self-check can tell."
        )
