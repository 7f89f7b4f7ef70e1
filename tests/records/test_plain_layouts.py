"""Records in plain columns: whatever their titles say, they are read rightly or get a message."""

import warnings

import numpy as np
import pytest

from oq_slope import InputError, Record, read_record, slide
from tests.records.test_sliding import noise

IN_G = {
    "g": 1,
    "g's": 1,
    "%g": 0.01,
    "mg": 0.001,
    "gal": 1 / 980.665,
    "cm/s2": 1 / 980.665,
    "cm/sec/sec": 1 / 980.665,
    "m/s^2": 1 / 9.80665,
    "m/s²": 1 / 9.80665,
    "mm/s/s": 1 / 9806.65,
    "ft/s2": 1 / 32.17405,
    "in/s2": 1 / 386.0886,
}
TITLES = [
    "Operating basis earthquake, scaled to 0.15 g",
    "Scaled to PGA = 0.35g",
    "Peak acceleration (g): 0.35",
    "Peak acceleration 343 cm/s2 at 4.2 s",
    "PGA (gal) 343.2, PGV (cm/s) 31",
    "Target spectrum in g, 5% damping, 2475 years",
    "Converted from gal",
    "Original units: m/s2",
    "Resampled from dt = 0.02 s",
    "Site G, Vs30 = 760 m/s, shear wave velocity 300 m/s",
    "M 7.1, R = 12 km, 10/18/1989 00:04",
    "Record 12 of 40",
    "Step 2 of the study",
    "Filtered between 0.1 Hz and 25 Hz",
    "Matched to Sa(0.2 s) = 1.1 g",
    "Acceleration time history with a peak of 2.3 m/s2",
    "Yield acceleration (g) = 0.1",
    "Duration 39.99 s, first 2000 points of the seed",
    "Gal Oya dam",
    "Sensor with a full scale of 2 g",
    "Maximum displacement 12 cm",
]
# Each gives the lines of a header, and says whether there are times and whether the unit and the step are stated.
LAYOUTS = {
    "headings": lambda u, n, dt, d: ([f"Time (s){d}Acceleration ({u})"], True, True, True),
    "short headings": lambda u, n, dt, d: ([f"t[s]{d}a[{u}]"], True, True, True),
    "a row of units": lambda u, n, dt, d: ([f"Time{d}Acc", f"s{d}{u}"], True, True, True),
    "commented headings": lambda u, n, dt, d: ([f"# Time (sec){d}Acc ({u})"], True, True, True),
    "a stated unit": lambda u, n, dt, d: ([f"Units: {u}", f"Time{d}Acceleration"], True, True, True),
    "no unit": lambda u, n, dt, d: ([f"Time{d}Acceleration"], True, False, True),
    "no headings": lambda u, n, dt, d: ([], True, False, True),
    "DEEPSOIL": lambda u, n, dt, d: ([f" {n}  {dt}"], True, False, True),
    "one column": lambda u, n, dt, d: ([], False, False, False),
    "one headed column": lambda u, n, dt, d: ([f"Acceleration ({u})"], False, True, False),
    "a step in words": lambda u, n, dt, d: ([f"# Matched acceleration ({u}), dt={dt:.8f}s"], False, True, True),
    "a step in ms": lambda u, n, dt, d: ([f"Time step (ms): {1000 * dt:g}", f"Acc in {u}"], False, True, True),
    "a rate": lambda u, n, dt, d: ([f"Sampling rate: {1 / dt:g} Hz", f"Unit = {u}"], False, True, True),
    "count and step in words": lambda u, n, dt, d: ([f"NPTS = {n}, DT = {dt} SEC"], False, False, True),
    "count and step": lambda u, n, dt, d: ([f"{n} {dt}"], False, False, True),
    "step and count": lambda u, n, dt, d: ([f"{dt} {n}"], False, False, True),
    "count over step": lambda u, n, dt, d: ([f"{n}", f"{dt}"], False, False, True),
    "step over count": lambda u, n, dt, d: ([f"{dt}", f"{n}"], False, False, True),
    "a bare count": lambda u, n, dt, d: ([f"{n}"], False, False, False),
    "a bare step": lambda u, n, dt, d: ([f"{dt}"], False, False, True),
}


def outcome(path, **keys):
    """Return the displacement under a file's record, or None if it is refused, and any messages."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            record = read_record(path, **keys)
        except InputError as error:
            return None, [str(error)]
    return slide(record, 0.1).displacement_cm, [str(warning.message) for warning in caught]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_record_under_any_title_is_never_misread(tmp_path, layout):
    random = np.random.default_rng(list(LAYOUTS).index(layout))
    path = tmp_path / "record.txt"
    for title in [None, *TITLES]:
        record = noise(int(random.integers(1000)), 300)
        right = pytest.approx(slide(record, 0.1).displacement_cm, rel=1e-4)
        unit, delimiter = random.choice(list(IN_G)), random.choice([",", ";", "\t", "  "])
        header, has_times, states_unit, states_step = LAYOUTS[layout](unit, 300, record.dt, delimiter)
        titles = [random.choice(["", "# "]) + text for text in (title, random.choice(TITLES)) if title]
        rows = [
            f"{time:.3f}{delimiter}" * has_times + f"{value:.6e}"
            for time, value in zip(record.time, record.acceleration / IN_G[unit], strict=True)
        ]
        path.write_text("\n".join([*random.permutation(titles), *header, *rows]) + "\n", "utf-8")
        shown = path.read_text("utf-8")[:300]

        needed = ({} if states_unit else {"unit": unit}) | ({} if states_step else {"dt": record.dt})
        assert outcome(path, **needed)[0] == right, shown
        for left_out in needed:  # a title never stands in for what the file does not state
            assert outcome(path, **{key: needed[key] for key in needed if key != left_out})[0] is None, shown
        wrong_unit = "m/s2" if IN_G[unit] > 0.5 else "g"
        for is_stated, wrong in ((states_unit, {"unit": wrong_unit}), (states_step, {"dt": 2 * record.dt})):
            if is_stated:  # a flag never overrides the file, and the difference is never silent
                displacement_cm, messages = outcome(path, **needed | wrong)
                assert messages and (displacement_cm is None or displacement_cm == right), shown


def write(path, header, record, factor=1, times=1):
    rows = [
        f"{times * time:.3f},{factor * value:.6e}" for time, value in zip(record.time, record.acceleration, strict=True)
    ]
    path.write_text("\n".join([header, *rows]), "utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Time (s),Acc (0.001 g)", "is not known"),
        ("Time (s),Acc (g/10)", "is not known"),
        ("Time (s),Acc (g) x 1000", "is not known"),
        ("Scaled to 0.15 g\nTime (s),Acc (nm/s2)", "is not known"),
        ("Integrated from accelerations in g\nTime (s),Disp (cm)", "Give accelerations"),
        ("Period (s),Sa (g)", "holds a spectrum"),
        ("Time (s),Acc (counts)", "raw counts"),
        ("400 0.01", "gives 400 points, but the file holds 300"),
    ],
)
def test_columns_of_something_else_are_refused_even_with_a_unit(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        read_record(write(tmp_path / "a.csv", header, Record(noise(1, 300).acceleration, 0.01)), unit="g")


def test_times_may_be_in_milliseconds_and_a_header_that_differs_from_the_data_is_reported(tmp_path):
    record = Record(noise(1, 300).acceleration, 0.005)
    assert read_record(write(tmp_path / "a.csv", "Time (ms),Acc (g)", record, times=1000)).dt == pytest.approx(0.005)
    for header, message in (("dt = 0.01", "its times are 0.005 s apart"), ("NPTS = 900", "may be cut short")):
        with pytest.warns(UserWarning, match=message):
            assert read_record(write(tmp_path / "a.csv", header, record), unit="g").dt == pytest.approx(0.005)
