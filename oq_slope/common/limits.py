"""Sizes past which input is refused. All lie well above real use; docs/limits.md lists them."""

from oq_slope.errors import InputError

SLOPE_FILE_BYTES = 5_000_000
TEXT_FILE_BYTES = 100_000_000
TABLE_CELLS = 10_000_000
FREE_TABLE_CELLS = 2_000_000  # a table of free form is read cell by cell
WORKBOOK_CELLS = 500_000  # in one sheet
MARKUP_BYTES = 30_000_000  # JSON, XML or an unpacked workbook, each of which takes many times its size in memory
SERIES = 100_000  # curves that one table tells apart by their labels
ARCHIVE_FILES = 20_000
ARCHIVE_BYTES = 2_000_000_000
CURVE_LEVELS = 1_000
DISAGGREGATION_BINS = 50_000
DISPLACEMENT_LEVELS = 200
LIST_LENGTH = 25  # return periods, quantiles, allowable displacements, values of ky or Ts
SLOPE_BRANCHES = 2_000  # ky x Ts x displacement models
TREE_BRANCHES = 200_000  # the most that `max_branches` may ask for
TITLE_LETTERS = 300  # in the report's title block
NOTE_LETTERS = 20_000  # in the report's title block
SLOPES = 100_000
EARTHQUAKES = 5_000  # rows in a report's deaggregation
CASES = 100_000  # rows in a table of scenarios
SOIL_LAYERS = 20_000  # rows in a table of layers, or readings in a sounding
GEF_BYTES = 10_000_000
BUILDINGS = 1_000
SHAKEMAP_BYTES = 300_000_000
SHAKEMAP_NODES = 100_000  # that one run computes; a map takes only those near its terrain
RASTER_CELLS = 2_000_000_000
DEM_TILES = 500
POLYGONS = 500_000
POLYGON_BYTES = 500_000_000
GEOLOGICAL_UNITS = 5_000
SOIL_BRANCHES = 500
RECORD_BYTES = 50_000_000
RECORD_POINTS = 1_000_000
RECORDS = 10_000  # files in a folder
KY_VALUES = 200  # in one command that slides records
KY_TABLE_ROWS = 10_000  # in a table of ky against displacement
SUITE_POINTS = 20_000_000
RATES_FILE_BYTES = 2_000_000_000
UNASKED_RATES_FILE_BYTES = 100_000_000  # a larger rates file is written only if [rates] asks for it
KEPT_PERIODS = 100  # in [rates]
FIELD_VALUES = 200_000_000  # at the sites and measures that a run uses


def enforce(count: float, limit: int, what: str, fix: str) -> None:
    """Refuse a count above its limit. `what` names the things counted, and `fix` is a sentence on what to do."""
    if count > limit:
        raise InputError(f"{count:,.0f} {what}; the limit is {limit:,}. {fix}")
