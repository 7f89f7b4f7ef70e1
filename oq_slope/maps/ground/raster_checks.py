"""Judging a raster by the distribution of its values, for a wrong unit or a void that the file does not declare.

One cliff or one rock outcrop can have any value, so no rule rests on the largest value alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from rasterio.windows import Window

from oq_slope.common.arrays import Array
from oq_slope.common.run_log import RunLog
from oq_slope.config.map_keys import VS30_SPAN
from oq_slope.errors import InputError
from oq_slope.maps.ground.rasters import Raster
from oq_slope.models.infinite_slope import SPANS

_SAMPLE_CELLS = 200_000
# A lower ky is a nodata value that the file does not declare.
_VALID_SPANS = {**SPANS, "ky": (-5.0, np.inf), "vs30": VS30_SPAN}
_OTHER_UNITS = {  # in which a raster's values leave that span
    "slope_deg": "percent or hundredths of a degree",
    "cohesion_kpa": "Pa",
    "friction_deg": "tenths of a degree",
    "unit_weight_kn_m3": "kg/m3, t/m3 or pcf",
    "depth_m": "cm or mm",
    "saturation": "percent",
    "vs30": "km/s or ft/s",
}
_ZERO_SHARE = 0.01  # of the cells
_NEVER_ZERO = ("ky", "friction_deg")  # real ground has an exact 0 of these only by chance


class _UnitSign(NamedTuple):
    """A sign that a property is in another unit: a percentile of its positive values that is too low or too high."""

    key: str
    percentile: float
    is_suspect: Callable[[float], bool]
    advice: str


_UNIT_SIGNS = (
    _UnitSign(
        "slope_deg",
        90,
        lambda value: value < 1.6,
        "It is read in degrees. Unless the ground is that flat, it is a gradient in m/m or is in radians, and the "
        "displacements are far too low.",
    ),
    _UnitSign(
        "slope_deg",
        75,
        lambda value: value > 50,
        "It is read in degrees. If it is in percent, the slopes are far too steep.",
    ),
    _UnitSign("friction_deg", 90, lambda value: value < 1.6, "It is read in degrees, not in radians or as a tangent."),
    _UnitSign("cohesion_kpa", 50, lambda value: value > 2000, "It is read in kPa, not Pa."),
    _UnitSign("cohesion_kpa", 90, lambda value: value < 0.1, "It is read in kPa, not MPa."),
    _UnitSign("depth_m", 50, lambda value: value > 50, "It is read in m, not cm."),
    _UnitSign("ky", 50, lambda value: value > 1.5, "It is read in g, not in percent or m/s2 or as a safety factor."),
    _UnitSign("vs30", 50, lambda value: value > 1600, "It is read in m/s, not ft/s."),
)


def nodata_advice(value: float) -> str:
    """Return the sentence that says how to declare a value as a raster's nodata."""
    return f"declare that value as the raster's nodata, for example with: gdal_translate -a_nodata {value:.9g} IN OUT"


def warn_of_units(key: str, values: Array, name: str, log: RunLog) -> None:
    """Warn if the values of a key of [map] look as if they were in another unit. `name` says where they are from."""
    positive = values[(values > 0) & np.isfinite(values)]
    for sign in _UNIT_SIGNS:
        if sign.key == key and len(positive):
            value = float(np.percentile(positive, sign.percentile))
            if sign.is_suspect(value):
                share = f"{sign.percentile:g}% of its values lie below" if np.ptp(positive) else "it is"
                log.warn(f"{name}: {share} {value:.3g}. {sign.advice} Convert it if need be.")


class CheckedRaster:
    """The raster of one key of [map], which keeps an even sample of the values that have been read."""

    def __init__(self, key: str, raster: Raster, cell_count: int) -> None:
        self._key = key
        self._raster = raster
        self._stride = math.ceil(cell_count / _SAMPLE_CELLS) | 1  # odd, so that it does not keep to a few columns
        self._sample: list[Array] = []

    def read(self, window: Window) -> Array:
        """Return the values in a window, `[cell]`, and refuse any outside the valid span of the key."""
        values = self._raster.read(window).ravel()
        low, high = _VALID_SPANS[self._key]
        slack = 1e-6 * abs(min(high, 1e6))  # resampling rounds
        outside = values[(values < np.float32(low - 1e-6)) | (values > np.float32(high + slack))]
        if len(outside):
            distinct, counts = np.unique(outside, return_counts=True)
            commonest = float(distinct[counts.argmax()])
            unit = f": it may be in {_OTHER_UNITS[self._key]}" if self._key in _OTHER_UNITS else ""
            raise InputError(
                f"{self._raster.name} holds {commonest:g}, outside {low:g} to {high:g}. Check its unit{unit}. If "
                f"that value marks cells without data, {nodata_advice(commonest)}"
            )
        self._sample.append(values[:: self._stride].copy())
        return values

    def describe(self, log: RunLog) -> None:
        """Warn of any sign of a wrong unit, or of zeros that stand for no data, in the values read so far."""
        sample = np.concatenate(self._sample)
        sample = sample[~np.isnan(sample)]
        warn_of_units(self._key, sample, self._raster.name, log)
        zero_share = float(np.mean(sample == 0)) if len(sample) else 0.0
        if _ZERO_SHARE < zero_share < 1 and (self._key in _NEVER_ZERO or self._has_zero_corners()):
            log.warn(
                f"{self._raster.name}: {zero_share:.0%} of its cells are exactly 0, and are mapped as real values. If "
                f"they have no data, as in the corners of a reprojected raster, {nodata_advice(0)}"
            )

    def _has_zero_corners(self) -> bool:
        """Tell whether the file declares no nodata, and has zeros in its four corners but not in its middle."""
        file = self._raster.file
        right, bottom = file.width - 1, file.height - 1
        places = ((0, 0), (right, 0), (0, bottom), (right, bottom), (right // 2, bottom // 2))
        *corners, middle = (file.read(1, window=Window(column, row, 1, 1)).item() for column, row in places)
        return file.nodata is None and not any(corners) and middle != 0
