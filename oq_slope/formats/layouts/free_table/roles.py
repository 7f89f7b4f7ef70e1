"""The headings of the columns that hold no curve, but say something of each row."""

import re
from enum import Enum

from oq_slope.formats.reading.words import plain

_SECONDS = r"\W*(s|sec|secs|seconds)?\W*"
_DEGREES = r"\W*(deg\w*|[ne])?\W*"


class Role(Enum):
    """What a column says of its rows. Each value is the pattern of its headings, as `plain` gives them."""

    # "imt", "period (s)" or "t [s]"
    MEASURE = (
        rf"imt|(intensity )?measure|((spectral|oscillator|structural|vibration) )?period(,? t)?{_SECONDS}"
        r"|tn?\W+(s|sec)\W*"
    )
    FREQUENCY = r"((spectral|oscillator) )?(frequency|freq\.?|f)\W+hz\W*"  # "frequency (hz)"
    STATISTIC = r"statistic|stat|agg|(fractile|quantile|percentile)\W*"  # "fractile"
    PART = r"source( type)?|component|setting|part"  # "source type"
    PLACE = r"(site|location|place|station)( name| id)?|name|custom site id|locality|city|town"  # "site name"
    LON = rf"lon(g|gitude)?{_DEGREES}"  # "longitude (degrees)"
    LAT = rf"lat(itude)?{_DEGREES}"  # "lat"
    VS30 = r"vs ?,?30\W*(m\W*s(ec)?)?\W*"  # "vs30 (m/s)"
    UNIT = r"units?"
    # "damping (%)" or "site class"
    CONDITION = r"damping( ratio)?\W*|((site|soil|ground) )?(class|condition)|(soil|ground) type|direction|vs ?30\D*"
    # Numbers and words that go with a point of a curve: "no.", "mean magnitude", "distance (km)", "m bar" or "remarks"
    ANNOTATION = (
        r"((mean|mod(e|al)|median|controlling|ref\.?) )?"
        r"(no?|id|row|index|mw?|mag(nitude)?|r|rrup|dist(ance)?|eps(ilon)?|\w+ bar)\b"
        r"( (mean|mode))?\W*(km)?\W*|#|(remark|note|comment)s?"
    )


def role_of(heading: str) -> Role | None:
    """Return the role of the column with this heading, or None if the heading is not that of a role."""
    words = plain(heading)
    return next((role for role in Role if re.fullmatch(role.value, words)), None)
