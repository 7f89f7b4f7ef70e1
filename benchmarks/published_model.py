"""How far a coupled analysis lies from BrayMacedo2019's median, as each step of its set-up is changed.

The records are pySLAMMER's 18 samples, each a single component, and the larger polarity is taken. docs/records.md
quotes the result.
"""

import warnings

import numpy as np
import pyslammer

import oq_slope

KY, PERIODS = 0.08, (0.1, 0.3, 0.77, 1.3)
MAGNITUDES = {  # by the start of a record's name, to a tenth
    "Cape": 7.0, "Chi-Chi": 7.6, "Coalinga": 6.4, "Coyote": 5.7, "Duzce": 7.1, "Imperial": 6.5, "Kobe": 6.9,
    "Kocaeli": 7.5, "Landers": 7.3, "Loma": 6.9, "Mammoth_Lakes-1": 6.1, "Mammoth_Lakes-2": 5.7, "Morgan": 6.2,
    "N_Palm": 6.1, "Nahanni": 6.8, "Nisqually": 6.8, "Northridge": 6.7,
}  # fmt: skip


def thesis_height(ts):
    """The height in m with this period, if Vs is 270 m/s at 100 kPa and goes as the stress to the 1/4, at 19 kN/m3."""
    return (ts / 4 * 0.75 * 270 * 0.19**0.25) ** (4 / 3)


# The strain is inversely proportional to the height, so a larger height at one period stands for a smaller strain.
SET_UPS = {
    "linear soil, 5% damping": lambda ts: {},
    "Darendeli, Vs 200 m/s": lambda ts: {"soil": "darendeli", "height": 200 * ts / 4},
    "Darendeli, the thesis's profile": lambda ts: {"soil": "darendeli", "height": thesis_height(ts)},
    "that, with the mean strain": lambda ts: {"soil": "darendeli", "height": thesis_height(ts) * np.pi / 2},
    "that, with 0.3 of the strain": lambda ts: {"soil": "darendeli", "height": thesis_height(ts) / 0.3},
}

warnings.simplefilter("ignore")  # of large strains, which are the point here
model = oq_slope.get_model("BrayMacedo2019")
for label, set_up in SET_UPS.items():
    cells = []
    for ts in PERIODS:
        ratios, lengthenings = [], []
        for name, sample in pyslammer.sample_ground_motions().items():
            record = oq_slope.Record(sample.accel, sample.dt)
            [magnitude] = [value for start, value in MAGNITUDES.items() if name.startswith(start)]
            published = model.predict(ky=KY, ts=ts, sa=record.sa(1.3 * ts), mag=magnitude)
            slidings = [oq_slope.slide(record.scaled(sign), KY, ts, **set_up(ts)) for sign in (1, -1)]
            if published.p_zero < 0.5:
                ratios.append(max(0.5, *(sliding.displacement_cm for sliding in slidings)) / published.median)
                lengthenings.append(slidings[0].period / ts)
        cells.append(f"{np.median(ratios):.2f} ({np.median(lengthenings):.1f} Ts)")
    print(f"{label:33}", *cells)
