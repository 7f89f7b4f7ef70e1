"""`--ky-table`, against a constant ky, a closed form, and a separate integration in fine steps."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.records.test_reading import at2
from tests.records.test_sliding import noise

G = 980.665
METHODS = ("--ts", 0.3, "--method", "rigid", "--method", "decoupled", "--method", "coupled")


def slid(cli, values, table, *options, dt=0.01):
    Path("a.AT2").write_text(at2(values, line=f"NPTS= {len(values)}, DT= {dt} SEC"), "utf-8")
    Path("ky.csv").write_text(table, "utf-8")
    done = cli("slide", "a.AT2", "--ky-table", "ky.csv", "--json", *options)
    return json.loads(done.out) if done.status == 0 else done.err


def test_a_constant_table_is_a_constant_ky(cli):
    rows = slid(cli, noise(1).acceleration, "displacement_cm,ky\n0,0.08\n5,0.08\n", *METHODS)
    constant = json.loads(cli("slide", "a.AT2", "--ky", 0.08, "--json", *METHODS).out)
    assert rows[0]["normal_cm"] > 5
    for column in ("normal_cm", "inverse_cm", "ky"):
        assert [row[column] for row in rows] == pytest.approx([row[column] for row in constant], rel=1e-9)


def pulse_on_a_linear_fall(pulse_g, seconds, first_ky, last_ky, fall_cm):
    """The slip under a rectangular pulse, if ky has fallen all the way before the pulse ends.

    While ky falls, s'' = g (A - ky0) + c^2 s, so s = (g (A - ky0) / c^2) (cosh ct - 1). After that s'' is constant.
    """
    c = np.sqrt(G * (first_ky - last_ky) / fall_cm)
    size = G * (pulse_g - first_ky) / c**2
    fallen_at = np.arccosh(1 + fall_cm / size) / c
    left = seconds - fallen_at
    assert left > 0
    speed = size * c * np.sinh(c * fallen_at)
    push = G * (pulse_g - last_ky)
    return fall_cm + speed * left + push * left**2 / 2 + (speed + push * left) ** 2 / (2 * G * last_ky)


@pytest.mark.parametrize("fall_cm", [0.01, 2, 10])
def test_a_falling_ky_under_a_pulse_agrees_with_the_closed_form(cli, fall_cm):
    [row] = slid(cli, np.full(51, 0.3), f"Displacement (mm);ky (g)\n0;0,2\n{10 * fall_cm:g};0,1\n".replace(".", ","))
    assert row["normal_cm"] == pytest.approx(pulse_on_a_linear_fall(0.3, 0.5, 0.2, 0.1, fall_cm), rel=0.001)


def fine_steps(values, dt, table_cm, table_ky, method, ts=0.3, damping=0.05, steps=100):
    """The slip in cm by Euler's semi-implicit rule, with the equations written for the mass's mean acceleration."""
    samples = np.arange(steps * (len(values) + 300)) / steps  # with 3 s for the block to come to rest
    ground = np.interp(samples, np.arange(len(values)), values, right=0)
    step, omega, residual = dt / steps, 2 * np.pi / ts, 1 - 8 / np.pi**2
    u = v = speed = slip = 0.0
    ky = table_ky[0]
    for a in ground.tolist():
        resistance = 2 * damping * omega * v + omega**2 * u
        mean = a if method == "rigid" else residual * a - 2 / np.pi * resistance
        mode = -4 / np.pi * a - resistance
        if speed > 0 or mean > ky:
            if method == "coupled":
                mode = (-4 / np.pi * ky - resistance) / residual
            speed = max(speed + step * (mean - ky) / (residual if method == "coupled" else 1), 0)
            slip += step * speed
            ky = float(np.interp(G * slip, table_cm, table_ky))
        v += step * mode
        u += step * v
    return G * slip


@pytest.mark.parametrize(("table_cm", "table_ky"), [([0, 2, 10], [0.2, 0.15, 0.08]), ([0, 1, 1], [0.2, 0.2, 0.1])])
def test_a_falling_ky_under_a_record_agrees_with_fine_steps(cli, table_cm, table_ky):
    values = 2 * noise(1, 600).acceleration
    table = "displacement_cm,ky\n" + "".join(f"{cm},{ky}\n" for cm, ky in zip(table_cm, table_ky, strict=True))
    for row in slid(cli, values, table, *METHODS):
        assert row["normal_cm"] > 2
        assert row["normal_cm"] == pytest.approx(fine_steps(values, 0.01, table_cm, table_ky, row["method"]), rel=0.005)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("displacement,ky\n0,0.2\n", "does not say its unit"),
        ("displacement_cm,ky\n1,0.2\n", "first displacement must be 0"),
        ("displacement_cm,ky\n0,0.2\n5,0.1\n3,0.1\n", "line 4"),
        ("displacement_cm,ky\n0,0.2\n5,0\n", "would never stop"),
    ],
)
def test_a_table_that_makes_no_sense_is_refused(cli, table, message):
    assert message in slid(cli, noise(1).acceleration, table)
