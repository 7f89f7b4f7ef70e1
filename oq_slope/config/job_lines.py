"""The job.ini lines that a hazard analyst needs in order to serve a slope file."""

import numpy as np

from oq_slope.config.load import Config
from oq_slope.models.base import primary_measure, secondary_measure
from oq_slope.models.measures import PGV, Measure

# Narrow near the site, where a wide bin would hide the correlation of Sa and PGV.
DISTANCE_EDGES_KM = (0, 3, 6, 10, 15, 20, 27, 35, 45, 60, 80, 105, 140, 200, 300)
DISAGGREGATION_POES = np.geomspace(0.5, 1e-6, 20)

ZIP_ADVICE = (
    "`oq zip` packs only the engine's own inputs. Add the slope file, and any file that it names, to the archive "
    "with any zip program, or write its keys into postproc_args as a dictionary."
)


def needed_measures(config: Config) -> list[Measure]:
    """Return the accelerations, and then the secondary measures, that the slopes and the map need under any model."""
    models = [model for choices in config.models.values() for model, _ in choices]
    all_ts = {ts for slope in config.slopes for ts in slope.ts.values}
    if config.keys.map:
        all_ts.update(config.keys.map.ts.values)
    accelerations = {primary_measure(model, ts) for model in models for ts in all_ts}
    secondaries = {secondary for model in models if (secondary := secondary_measure(model))}
    return sorted(accelerations) + sorted(secondaries)


def step_lines(config: Config) -> list[str]:
    """Return the two lines that add the slope step to a job."""
    name = config.file.name if config.file else "slope.toml"
    return ["postproc_func = slope.main", f"postproc_args = {{'config': {name!r}}}"]


def disaggregation_lines(config: Config) -> list[str]:
    """Return the lines of a disaggregation job whose CSV exports serve the slope file."""
    levels = ",\n    ".join(
        f'"{measure}": logscale({"0.05, 600" if measure == PGV else "0.001, 8"}, 50)'
        for measure in needed_measures(config)
    )
    return [
        "calculation_mode = disaggregation",
        "investigation_time = 1",
        f"intensity_measure_types_and_levels = {{\n    {levels}}}",
        "poes_disagg = " + " ".join(f"{poe:.3g}" for poe in DISAGGREGATION_POES),
        "mag_bin_width = 0.2",
        f"disagg_bin_edges = {{'dist': {list(DISTANCE_EDGES_KM)}}}",
        "coordinate_bin_width = 10",
        "num_epsilon_bins = 1",
        "disagg_outputs = TRT_Mag_Dist",
    ]
