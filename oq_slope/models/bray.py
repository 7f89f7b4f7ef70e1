"""Coefficients of the Bray family. docs/models.md lists the papers' misprints, which are corrected here."""

from oq_slope.models.bray_form import Branch, Polynomial, ZeroProbability, bray_model

_TRAVASAROU_2004 = (
    "Travasarou, Bray and Der Kiureghian (2004). A probabilistic methodology for assessing seismic slope displacements."
)
_BRAY_2007 = (
    "Bray and Travasarou (2007). Simplified procedure for estimating earthquake-induced deviatoric slope "
    "displacements. J. Geotech. Geoenviron. Eng. 133(4), 381-392."
)
_MACEDO_2017 = (
    "Macedo, Bray and Travasarou (2017). Simplified procedure for estimating seismic slope displacements in "
    "subduction zones. Conference paper."
)
_BRAY_2018 = (
    "Bray, Macedo and Travasarou (2018). Simplified procedure for estimating seismic slope displacements for "
    "subduction zone earthquakes. J. Geotech. Geoenviron. Eng. 144(3), 04017124."
)
_BRAY_2019 = (
    "Bray and Macedo (2019). Procedure for estimating shear-induced seismic slope displacement for shallow "
    "crustal earthquakes. J. Geotech. Geoenviron. Eng. 145(12), 04019106."
)
_MACEDO_2023 = (
    "Macedo, Bray and Liu (2023), as printed in Bray and Macedo (2023). Performance-based seismic assessment "
    "of slope systems. Soil Dyn. Earthq. Eng., doi:10.1016/j.soildyn.2023.107835."
)
ONE_SOURCE = "The coefficients rest on one source, which predates the model's own paper."
# Published notes on the 2023 models' own paper say that they are much too low above their limits of PGV.
TOO_LOW_ABOVE_PGV_RANGE = ("MacedoEtAl2023Interface", "MacedoEtAl2023Intraslab")
_RANGES_2018 = {"ky": (0.01, 0.8), "ts": (0.0, 2.0), "mag": (7.0, 9.0)}
_RANGES_2007 = {"ky": (None, 0.4), "mag": (5.5, 7.6)}
_P_ZERO_2007 = ZeroProbability("probit", "nonzero", Polynomial(const=-1.76, ln_ky=-3.22, ts_ln_ky=-0.484, ln_sa=3.52))

# The formatter would break up the rows of these tables.
# fmt: off
MODELS = (
    bray_model(
        "TravasarouEtAl2004", setting="crustal", reference=_TRAVASAROU_2004,
        period_ratio=1.5, threshold_cm=0.1, sigma=0.77, reference_mag=6.7,
        ranges={"ky": (0.02, 0.3), "ts": (0.0, 2.0), "sa": (0.002, 2.7), "mag": (5.5, 7.6)},
        ln_d=Polynomial(
            const=-1.64, ts=0.872, ts2=-0.082,
            ln_ky=-3.57, ln_ky2=-0.478, ln_ky_ln_sa=0.825, ln_sa=3.75, ln_sa2=-0.33, mag=0.30),
        p_zero=ZeroProbability("probit", "nonzero", Polynomial(
            const=-1.02, ln_ky=-4.11, ln_ky2=-0.19, ts_ln_ky=-0.823, ts=-2.82, ln_sa=3.27)),
    ),
    *(bray_model(
        name, setting="crustal", reference=_BRAY_2007,
        period_ratio=1.5, threshold_cm=1.0, sigma=sigma, reference_mag=7.0, ranges=_RANGES_2007,
        ln_d=Polynomial(
            Branch("ts < 0.05",  const=-0.22),
            Branch("ts >= 0.05", const=-1.10),
            ts=1.5, ln_ky=-2.83, ln_ky2=-0.333, ln_ky_ln_sa=0.566, ln_sa=3.04, ln_sa2=-0.244, mag=mag),
        p_zero=_P_ZERO_2007,
    ) for name, mag, sigma in (("BrayTravasarou2007", 0.278, 0.66), ("BrayTravasarou2007NoMag", 0.0, 0.67))),
    bray_model(
        "MacedoEtAl2017", setting="interface", reference=_MACEDO_2017, superseded_by="BrayEtAl2018",
        period_ratio=1.5, threshold_cm=1.0, sigma=0.73, ranges=_RANGES_2018,
        ln_d=Polynomial(
            Branch("ts < 0.05",  const=-6.37),
            Branch("ts >= 0.05", const=-6.97),
            ts=1.407, ln_ky=-3.045, ln_ky2=-0.328, ln_ky_ln_sa=0.448, ln_sa=2.605, ln_sa2=-0.233, mag=0.643),
        p_zero=ZeroProbability("probit", "nonzero", Polynomial(
            Branch("ts <= 0.7", const=-2.75, ln_ky=-3.3,  ln_ky2=-0.18, ts_ln_ky=-0.56, ts=1.94,  ln_sa=2.95),
            Branch("ts > 0.7",  const=-3.77, ln_ky=-5.17, ln_ky2=-0.40, ts_ln_ky=-0.43, ts=-1.03, ln_sa=2.91),
        )),
    ),
    bray_model(
        "BrayEtAl2018", setting="interface", reference=_BRAY_2018,
        period_ratio=1.5, threshold_cm=0.5, sigma=0.73, ranges=_RANGES_2018,
        ln_d=Polynomial(
            Branch("ts < 0.1",  const=-5.864, ts=-9.421),
            Branch("ts >= 0.1", const=-6.896, ts=3.081, ts2=-0.803),
            ln_ky=-3.353, ln_ky2=-0.390, ln_ky_ln_sa=0.538, ln_sa=3.060, ln_sa2=-0.225, mag=0.550),
        p_zero=ZeroProbability("probit", "nonzero", Polynomial(
            Branch("ts <= 0.7", const=-2.64, ln_ky=-3.20, ln_ky2=-0.17, ts_ln_ky=-0.49, ts=2.09,  ln_sa=2.91),
            Branch("ts > 0.7",  const=-3.53, ln_ky=-4.78, ln_ky2=-0.34, ts_ln_ky=-0.30, ts=-0.67, ln_sa=2.66),
        )),
    ),
    bray_model(
        "BrayMacedo2019", setting="crustal", reference=_BRAY_2019, remark="Ordinary motions.",
        period_ratio=1.3, threshold_cm=0.5, sigma=0.72,
        ln_d=Polynomial(
            Branch("ts < 0.1",  const=-4.684, ts=-9.471),
            Branch("ts >= 0.1", const=-5.981, ts=3.223, ts2=-0.945),
            ln_ky=-2.482, ln_ky2=-0.244, ln_ky_ln_sa=0.344, ln_sa=2.649, ln_sa2=-0.090, mag=0.603),
        p_zero=ZeroProbability("probit", "nonzero", Polynomial(
            Branch("ts <= 0.7", const=-2.48, ln_ky=-2.97, ln_ky2=-0.12, ts_ln_ky=-0.72, ts=1.70,  ln_sa=2.78),
            Branch("ts > 0.7",  const=-3.42, ln_ky=-4.93, ln_ky2=-0.30, ts_ln_ky=-0.35, ts=-0.62, ln_sa=2.86),
        )),
    ),
    bray_model(
        "BrayMacedo2019AllMotions", setting="crustal", reference=_BRAY_2019,
        remark="Ordinary and near-fault pulse motions.",
        period_ratio=1.3, threshold_cm=0.5, sigma=0.74,
        ln_d=Polynomial(
            Branch("pgv <= 115 and ts < 0.1",  const=-4.551, ts=-9.690),
            Branch("pgv <= 115 and ts >= 0.1", const=-5.894, ts=3.152, ts2=-0.910),
            Branch("pgv > 115 and ts < 0.1",   const=-4.551 - 4.75, ts=-9.690, ln_pgv=1.0),
            Branch("pgv > 115 and ts >= 0.1",  const=-5.894 - 4.75, ts=3.152, ts2=-0.910, ln_pgv=1.0),
            ln_ky=-2.491, ln_ky2=-0.245, ln_ky_ln_sa=0.344, ln_sa=2.703, ln_sa2=-0.089, mag=0.607),
        p_zero=ZeroProbability("probit", "nonzero", Polynomial(
            Branch("ts <= 0.7", const=-2.46, ln_ky=-2.98, ln_ky2=-0.12, ts_ln_ky=-0.71, ts=1.69,  ln_sa=2.76),
            Branch("ts > 0.7",  const=-3.40, ln_ky=-4.95, ln_ky2=-0.30, ts_ln_ky=-0.33, ts=-0.62, ln_sa=2.85),
        )),
    ),
    bray_model(
        "BrayMacedo2019D100", setting="crustal", reference=_BRAY_2019,
        remark="Pulse motions, fault-normal. The published median jumps at 150 cm/s.",
        period_ratio=1.3, threshold_cm=0.5, sigma=0.56,
        ln_d=Polynomial(
            Branch("pgv <= 150 and ts >= 0.1", const=-6.951, ts=1.069, ts2=-0.498, ln_pgv=1.547),
            Branch("pgv <= 150 and ts < 0.1",  const=-6.724, ts=-2.744,            ln_pgv=1.547),
            Branch("pgv > 150 and ts >= 0.1",  const=1.764,  ts=1.069, ts2=-0.498, ln_pgv=-0.097),
            Branch("pgv > 150 and ts < 0.1",   const=1.991,  ts=-2.744,            ln_pgv=-0.097),
            ln_ky=-2.632, ln_ky2=-0.278, ln_ky_ln_sa=0.527, ln_sa=1.978, ln_sa2=-0.233, mag=0.01),
        p_zero=ZeroProbability("logit", "nonzero", Polynomial(
            Branch("ts <= 0.7", const=-10.787, ln_ky=-8.717, ln_pgv=1.660, ts=3.150,  ln_sa=7.560),
            Branch("ts > 0.7",  const=-12.771, ln_ky=-9.979, ln_pgv=2.286, ts=-4.965, ln_sa=4.817),
        )),
    ),
    bray_model(
        "BrayMacedo2019D50", setting="crustal", reference=_BRAY_2019,
        remark="Pulse motions, median component. The published median jumps at 150 cm/s.",
        period_ratio=1.3, threshold_cm=0.5, sigma=0.54,
        ln_d=Polynomial(
            Branch("pgv <= 150 and ts >= 0.1", const=-7.718, ts=1.031, ts2=-0.480, ln_pgv=1.458),
            Branch("pgv <= 150 and ts < 0.1",  const=-7.497, ts=-2.731,            ln_pgv=1.458),
            Branch("pgv > 150 and ts >= 0.1",  const=-0.369, ts=1.031, ts2=-0.480, ln_pgv=0.025),
            Branch("pgv > 150 and ts < 0.1",   const=-0.148, ts=-2.731,            ln_pgv=0.025),
            ln_ky=-2.931, ln_ky2=-0.319, ln_ky_ln_sa=0.584, ln_sa=2.261, ln_sa2=-0.241, mag=0.05),
        p_zero=ZeroProbability("logit", "nonzero", Polynomial(
            Branch("ts <= 0.7", const=-14.930, ln_ky=-10.383, ln_pgv=1.971, ts=3.763,  ln_sa=8.812),
            Branch("ts > 0.7",  const=-14.671, ln_ky=-10.489, ln_pgv=2.222, ts=-4.759, ln_sa=5.549),
        )),
    ),
    bray_model(
        "MacedoEtAl2023Interface", setting="interface", reference=_MACEDO_2023, remark=ONE_SOURCE,
        period_ratio=1.3, threshold_cm=0.5, sigma=0.75, ranges={"mag": (4.8, 9.1), "pgv": (None, 40.0)},
        ln_d=Polynomial(
            Branch("ts < 0.1",  const=-5.00, ts=-9.46),
            Branch("ts >= 0.1", const=-6.19, ts=2.87, ts2=-0.86),
            ln_ky=-3.18, ln_ky2=-0.35, ln_ky_ln_sa=0.45, ln_sa=2.89, ln_sa2=-0.14, mag=0.46),
        p_zero=ZeroProbability("logit", "zero", Polynomial(
            Branch("ts < 0.6",  const=3.46, ln_ky=5.05, ln_ky2=0.15, ts_ln_ky=1.41, ts=-1.08, ln_sa=-5.13),
            Branch("ts >= 0.6", const=3.57, ln_ky=9.39, ln_ky2=0.55, ts_ln_ky=1.64, ts=5.37,  ln_sa=-7.00),
        )),
    ),
    bray_model(
        "MacedoEtAl2023Intraslab", setting="intraslab", reference=_MACEDO_2023, remark=ONE_SOURCE,
        period_ratio=1.3, threshold_cm=0.5, sigma=0.62, ranges={"mag": (4.0, 7.8), "pgv": (None, 20.0)},
        ln_d=Polynomial(
            Branch("ts < 0.1",  const=-4.13, ts=-9.45),
            Branch("ts >= 0.1", const=-5.27, ts=3.63, ts2=-1.10),
            ln_ky=-2.21, ln_ky2=-0.20, ln_ky_ln_sa=0.22, ln_sa=2.31, ln_sa2=-0.02, mag=0.50),
        p_zero=ZeroProbability("logit", "zero", Polynomial(
            Branch("ts < 0.6",  const=5.22, ln_ky=6.55,  ln_ky2=0.43, ts_ln_ky=4.73, ts=-0.87, ln_sa=-6.50),
            Branch("ts >= 0.6", const=2.92, ln_ky=14.72, ln_ky2=2.24, ts_ln_ky=5.45, ts=14.82, ln_sa=-8.47),
        )),
    ),
)
# fmt: on
