"""The coefficients of the conditional models. They were taken from other programs, which each model names."""

import numpy as np

from oq_slope.models.conditional.base import S1, Conditional
from oq_slope.models.conditional.forms import (
    Arias,
    CrustalTerms,
    CumulativeVelocity,
    PeriodByMagnitude,
    SigmaByMagnitude,
    StandardisedVelocity,
    Velocity,
    VelocityPivots,
)
from oq_slope.models.measures import CAV, CAV_DP, IA, PGA, PGV, Measure

_BHASIN = "Abrahamson and Bhasin (2020)"
_BHASIN_PIVOTS = VelocityPivots(mag=6, mag2=8.5, site_mag=5, acceleration_mag=5, vs30=425)
_LIU = "Liu, in the programs GMMs_CGMMs"
_CAV_PROGRAMS = ("Seismic-Hazard", "OpenQuake")

# The first model for a measure and a setting is its default. The formatter would break up the rows of this table.
# fmt: off
_MODELS = (
    Conditional(
        "AbrahamsonBhasin2020", measure=PGV, setting="crustal", largest_mag=8.5,
        reference=_BHASIN, programs=("OpenQuake", "pygmm", "nshmp-haz", "GMMs_CGMMs"),
        equation=Velocity(
            acceleration=PeriodByMagnitude(const=-4.09, mag=0.66),
            const=5.39, ln_acceleration_small=0.799, ln_acceleration_large=0.654,
            mag=0.479, mag2=-0.062, ln_distance=-0.359, ln_vs30=-0.134, mag_ln_vs30=0.023,
            pivots=_BHASIN_PIVOTS, sigma=0.33),
    ),
    Conditional(
        "AbrahamsonBhasin2020SA1", measure=PGV, setting="crustal", largest_mag=8.5,
        reference=_BHASIN, programs=("OpenQuake", "pygmm"),
        equation=Velocity(
            acceleration=S1,
            const=4.80, ln_acceleration_small=0.82, ln_acceleration_large=0.55,
            mag=0.27, mag2=0.054, ln_distance=-0.382, ln_vs30=-0.21,
            pivots=_BHASIN_PIVOTS, sigma=SigmaByMagnitude(mags=(5, 7), sigmas=(0.30, 0.42))),
    ),
    Conditional(
        "AbrahamsonBhasin2020PGA", measure=PGV, setting="crustal", largest_mag=8.5,
        reference=_BHASIN, programs=("OpenQuake", "pygmm"),
        equation=Velocity(
            acceleration=PGA,
            const=4.77, ln_acceleration_small=0.738, ln_acceleration_large=0.484,
            mag=0.275, mag2=-0.036, ln_distance=-0.332, ln_vs30=-0.44,
            pivots=_BHASIN_PIVOTS, sigma=SigmaByMagnitude(mags=(5, 7), sigmas=(0.34, 0.49))),
    ),
    Conditional(
        "LiuPGVInterface", measure=PGV, setting="interface",
        reference=_LIU, programs=("GMMs_CGMMs",),
        equation=Velocity(
            acceleration=PeriodByMagnitude(const=-4.06, mag=0.57),
            const=7.12, ln_acceleration_small=0.633, ln_acceleration_large=0.674,
            mag=0.66, mag2=-0.038, ln_distance=-0.51, ln_vs30=0.018, mag_ln_vs30=0.093,
            pivots=VelocityPivots(mag=8.4, mag2=10, site_mag=8.4, acceleration_mag=5.5, vs30=450),
            sigma=float(np.hypot(0.22, 0.33))),
    ),
    Conditional(
        "LiuPGVIntraslab", measure=PGV, setting="intraslab",
        reference=_LIU, programs=("GMMs_CGMMs",),
        equation=Velocity(
            acceleration=PeriodByMagnitude(const=-2.32, mag=0.28),
            const=6.12, ln_acceleration_small=0.76, ln_acceleration_large=0.71,
            mag=0.77, mag2=0.017, ln_distance=-0.57, ln_vs30=-0.12, mag_ln_vs30=-0.01,
            pivots=VelocityPivots(mag=7.2, mag2=10, site_mag=7.2, acceleration_mag=5.5, vs30=460),
            sigma=float(np.hypot(0.21, 0.31))),
    ),
    Conditional(
        "AbrahamsonEtAl2016", measure=IA, setting="crustal",
        reference="Abrahamson et al. (2016)", programs=("pygeems",),
        equation=Arias(
            const=0.47, ln_vs30=-0.28, mag=0.50, ln_pga=1.52, ln_sa1=0.21, hanging_wall=0.09,
            sigma=SigmaByMagnitude(mags=(3, 4, 5, 6, 7), sigmas=(0.40, 0.39, 0.37, 0.33, 0.40))),
    ),
    Conditional(
        "MacedoEtAl2019Interface", measure=IA, setting="interface",
        reference="Macedo et al. (2019)", programs=("OpenQuake", "Seismic-Hazard"),
        equation=Arias(const=0.85, ln_vs30=-0.36, mag=0.53, ln_pga=1.54, ln_sa1=0.17, sigma=0.36),
    ),
    Conditional(
        "MacedoEtAl2019Intraslab", measure=IA, setting="intraslab",
        reference="Macedo et al. (2019)", programs=("OpenQuake", "Seismic-Hazard"),
        equation=Arias(const=-0.74, ln_vs30=-0.24, mag=0.66, ln_pga=1.58, ln_sa1=0.14, sigma=0.33),
    ),
    Conditional(
        "MacedoEtAl2021", measure=CAV, setting="crustal",
        reference="Macedo et al. (2021)", programs=_CAV_PROGRAMS,
        equation=CumulativeVelocity(
            const=1.79, ln_vs30=-0.47, mag=0.57, ln_pga=0.67, sigma_between=0.17, sigma_within=0.26,
            crustal=CrustalTerms(
                ln_rrup=-0.0026, least_rrup=0.1,
                hanging_wall=0.17, least_dip=30, reference_dip=45,
                full_mag=6.5, mag_taper_u=0.2, mag_taper_u2=-0.8, taper_km=15)),
    ),
    Conditional(
        "LiuMacedo2022Interface", measure=CAV, setting="interface",
        reference="Liu and Macedo (2022)", programs=_CAV_PROGRAMS,
        equation=CumulativeVelocity(
            const=2.37, ln_vs30=-0.27, mag=0.41, ln_pga=0.62, ln_sa1=0.14, sigma_between=0.14, sigma_within=0.25),
    ),
    Conditional(
        "LiuMacedo2022Intraslab", measure=CAV, setting="intraslab",
        reference="Liu and Macedo (2022)", programs=_CAV_PROGRAMS,
        equation=CumulativeVelocity(
            const=1.50, ln_vs30=-0.23, mag=0.49, ln_pga=0.63, ln_sa1=0.12, sigma_between=0.17, sigma_within=0.25),
    ),
    Conditional(
        "CampbellBozorgnia2011", measure=CAV_DP, setting="",
        reference="Campbell and Bozorgnia (2011), with the velocity check",
        programs=("Seismic-Hazard", "gmms", "GMMs_CGMMs"),
        equation=StandardisedVelocity(
            const=0.0072, ln_cav=1.115, mag=-0.067, hinge_mag=6.5, rrup=-0.0033, sigmas=(0.115, 0.147)),
    ),
)
# fmt: on

CONDITIONALS = {model.name: model for model in _MODELS}


def conditionals_for(measure: Measure, setting: str) -> list[Conditional]:
    """Return the conditional models that give a measure in a tectonic setting, with the default first."""
    return [model for model in CONDITIONALS.values() if model.measure == measure and model.setting in ("", setting)]
