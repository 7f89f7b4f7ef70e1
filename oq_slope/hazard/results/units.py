"""The units of the columns of results. A column's name means one thing in every table, so it has one unit."""

_BY_ENDING = {
    "_cm": "cm",
    "_mm": "mm",
    "_g": "g",
    "_km2": "km\xb2",
    "_rate": "per year",
    "dist": "km",
    "mag": "moment magnitude",
    "eps": "standard deviations",
    "_share": "a share, from 0 to 1",
}
_BY_NAME = {
    "lon": "degrees east",
    "lat": "degrees north",
    "return_period": "years",
    "years": "years",
    "ky": "g",
    "k": "g",
    "ts": "s",
    "hl": "m",
    "fraction": "a share, from 0 to 1",
    "fraction_outside": "a share, from 0 to 1",
    "probability": "a probability, from 0 to 1",
    "p_zero": "a probability, from 0 to 1",
}


def unit_of(column: str) -> str:
    """Return the unit of a column in words, or "" for text, a count or a plain factor.

    >>> unit_of("annual_rate"), unit_of("mean_dist"), unit_of("status")
    ('per year', 'km', '')
    """
    for ending, unit in _BY_ENDING.items():
        if column.endswith(ending):
            return unit
    return _BY_NAME.get(column, "")
