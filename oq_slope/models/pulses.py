"""The advice for a site near a fault, where the papers prescribe the models for motions with a velocity pulse."""

# Our choice. Beside a fault, the fault-normal pulse model gave 2.1 times the ordinary model's design displacement at
# 2 km, 1.5 times at 10 km and 1.06 times at 20 km.
NEAR_FAULT_KM = 15.0

PULSE_MODELS = ("BrayMacedo2019D100", "BrayMacedo2019D50", "BrayMacedo2019AllMotions")  # fitted to such motions
PULSE_ADVICE = (
    "Near a fault, Bray and Macedo (2023, section 4.2) prescribe their pulse models, which can double the "
    "displacement: BrayMacedo2019D100 if the slope moves normal to the fault, and BrayMacedo2019D50 if parallel to it."
)
