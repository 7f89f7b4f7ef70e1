"""Properties of the sliding block. Its outside values are in the verification page."""

import json
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from oq_slope import InputError, Record, slide
from tests import support
from tests.verification import sliding as outside

pytestmark = pytest.mark.filterwarnings("error")


def noise(seed, points=1200):
    """Return a record of smoothed random noise that peaks at 0.5 g."""
    random = np.random.default_rng(seed)
    values = np.convolve(random.normal(size=points), np.hanning(random.integers(3, 25)), "same") * np.hanning(points)
    return Record(0.5 * values / np.abs(values).max(), random.choice([0.005, 0.01, 0.02]))


def masses(seed):
    """Return the keywords of `slide` for a rigid, a decoupled and a coupled mass, with a random period and damping."""
    random = np.random.default_rng(seed)
    flexible = {"ts": float(np.exp(random.uniform(np.log(0.02), np.log(2)))), "damping": random.uniform(0, 0.6)}
    return [{}, flexible | {"method": "decoupled"}, flexible]


def test_the_outside_values_are_reproduced():
    checks = [*outside.closed_forms(), *outside.records()]
    assert len(checks) > 38
    assert [check for check in checks if not check.agrees] == []


@pytest.mark.parametrize("seed", range(25))
def test_the_sampling_does_not_matter_and_the_scaling_laws_hold(seed):
    record = noise(seed)
    finer = Record(np.interp(np.arange(4 * 1199 + 1) / 4, np.arange(1200), record.acceleration), record.dt / 4)
    for mass in masses(seed):
        ky = slide(record, 5, **mass).acceleration.max() * np.array([0.05, 0.2, 0.5, 0.9, 0.99])
        displacement_cm = slide(record, ky, **mass).displacement_cm
        assert displacement_cm.min() > 0
        assert slide(finer, ky, **mass).displacement_cm == pytest.approx(displacement_cm, rel=1e-3)
        assert slide(record.scaled(2.7), 2.7 * ky, **mass).displacement_cm == pytest.approx(
            2.7 * displacement_cm, rel=1e-6
        )
        slower = mass | ({"ts": 1.7 * mass["ts"]} if mass else {})
        stretched = Record(record.acceleration, 1.7 * record.dt)
        assert slide(stretched, ky, **slower).displacement_cm == pytest.approx(1.7**2 * displacement_cm, rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_a_stronger_rigid_block_slides_less_and_not_at_all_below_ky(seed):
    record = noise(seed)
    sliding = slide(record, record.acceleration.max() * np.linspace(0.01, 1, 80))
    assert (np.diff(sliding.displacement_cm) < 0).all()
    assert sliding.displacement_cm[-1] == pytest.approx(0, abs=1e-20)
    assert (sliding.velocity >= 0).all()
    assert (np.diff(sliding.displacement) >= -1e-12).all()


def test_a_heavily_damped_slip_agrees_with_runge_kutta():
    """Past a damping of 0.435 the slipping mode no longer swings."""
    omega, damping, mass = 2 * np.pi / 0.5, 0.6, 1 - 8 / np.pi**2

    def resistance(y):
        return 2 * damping * omega * y[1] + omega**2 * y[0]

    def starts(t, y):
        return mass * 0.3 - 2 / np.pi * resistance(y) - 0.1

    def slipping(t, y):
        pull = (-4 / np.pi * 0.1 - resistance(y)) / mass
        return [y[1], pull, y[3], 0.3 + 2 / np.pi * pull - 0.1]

    starts.terminal = True
    exact = {"rtol": 1e-11, "atol": 1e-14}
    stuck = solve_ivp(lambda t, y: [y[1], -4 / np.pi * 0.3 - resistance(y)], (0, 1), [0, 0], events=starts, **exact)
    slip = solve_ivp(slipping, (stuck.t[-1], 1), [*stuck.y[:, -1], 0, 0], **exact).y[2, -1]
    sliding = slide(Record(np.full(11, 0.3), 0.1), 0.1, 0.5, damping=damping)
    assert sliding.displacement[-1] == pytest.approx(980.665 * slip, rel=1e-7)


def test_arrays_of_ky_and_ts_broadcast():
    record = noise(1).scaled(0.5)
    mass = {"soil": "darendeli", "height": 20}
    sliding = slide(record, [[0.05], [0.1]], [0, 0.2, 0.4], **mass)
    assert sliding.displacement.shape == (2, 3, 1200)
    assert sliding.period[0, 2] > 0.4
    assert sliding.displacement_cm[1, 0] == slide(record, 0.1).displacement_cm
    assert sliding.displacement_cm[0, 2] == slide(record, 0.05, 0.4, **mass).displacement_cm


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ky": 0}, "ky must be greater than 0"),
        ({"method": "coupled"}, "needs the mass's period"),
        ({"ts": 0.3, "damping": 5}, "damping, as a ratio"),
        ({"ts": 0.3, "soil": "darendeli"}, "needs the mass's height"),
        ({"ts": 0.3, "height": 10, "vs": 300}, "which is not ts"),
        ({"height": 10, "vs": 300, "soil": "hyperbolic", "reference_strain": 0.0005}, "in percent"),
        ({"ky": [0.1, 0.2], "ts": [0.1, 0.2, 0.3]}, "do not broadcast"),
    ],
)
def test_a_mass_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        slide(noise(0), **{"ky": 0.1} | keys)


def test_without_numba_the_numbers_are_the_same(tmp_path):
    record = noise(2, 300)
    np.savetxt(tmp_path / "a.txt", record.acceleration)
    code = "import sys; sys.modules['numba'] = None; from oq_slope.cli import main; main()"
    options = ("--ky", 0.05, "--ts", 0.3, "--unit", "g", "--dt", record.dt, "--json")
    done = support.succeed(sys.executable, "-c", code, "slide", tmp_path / "a.txt", *options)
    assert json.loads(done.out)[0]["normal_cm"] == pytest.approx(slide(record, 0.05, 0.3).displacement_cm, rel=1e-9)
    assert "uncompiled" in done.err


@pytest.mark.parametrize(
    ("vertical", "keys", "message"),
    [
        (True, {}, "is a vertical component"),
        (False, {"ts": 0.3, "method": "rigid"}, "A rigid block has no period and no soil"),
    ],
)
def test_a_warning_points_at_the_caller(vertical, keys, message):
    record = Record(noise(0).acceleration, 0.01, vertical=vertical)
    with pytest.warns(UserWarning, match=message) as caught:
        slide(record, 0.1, **keys)
    assert [warning.filename for warning in caught] == [__file__]
