"""The curves method, and the statuses that do not depend on the method."""

import numpy as np
import pytest

import oq_slope
from oq_slope import InputError
from tests.support import DAM, curve_config, design_cm, mean, power_law, rates, write_curve

LEVELS = np.geomspace(0.002, 40, 60)


def run(path, **keys):
    return oq_slope.run(None, curve_config(path, **keys))


def export(path, levels, probabilities, years=50, imt="SA(0.429)"):
    comment = f"#,,\"generated_by='OpenQuake engine 3.25.1', kind='mean', investigation_time={years}, imt='{imt}'\""
    header = "custom_site_id,lon,lat,depth," + ",".join(f"poe-{level:.7f}" for level in levels)
    path.write_text(
        f"{comment}\n{header}\nA,10.00000,40.00000,0," + ",".join(f"{p:.6E}" for p in probabilities) + "\n",
        encoding="utf-8",
    )
    return path


@pytest.fixture
def curve(tmp_path):
    return power_law(tmp_path / "curve.csv")


def test_levels_with_probability_one_are_left_out(tmp_path, curve):
    probabilities = -np.expm1(-50 * 1e-4 * LEVELS**-2.5)
    assert (probabilities[:8] == 1).all()
    results = run(export(tmp_path / "export.csv", LEVELS, probabilities), imt=None)
    assert rates(results) == pytest.approx(rates(run(curve)), rel=1e-3)
    assert any("probability 1" in note for note in results.notes)


def test_a_zero_tail_ends_the_curve_without_a_warning(tmp_path):
    def truncated(levels):
        return np.maximum(1e-4 * (levels**-2.5 - 3**-2.5), 0)

    dense = np.geomspace(0.002, 3.01, 900)
    coarse, fine = (run(write_curve(tmp_path / "c.csv", levels, truncated(levels))) for levels in (LEVELS, dense))
    assert design_cm(coarse) == pytest.approx(design_cm(fine), rel=0.002)
    assert not coarse.warnings


def test_repeated_zero_and_unsorted_levels_change_nothing(tmp_path, curve):
    levels = np.concatenate([LEVELS[::-1], LEVELS[10:12]])
    messy = write_curve(tmp_path / "messy.csv", [0, *levels], [9e9, *(1e-4 * levels**-2.5)])
    assert run(messy).curves.equals(run(curve).curves)
    with pytest.raises(InputError, match=r"level 0\.2 appears twice with different values"):
        run(write_curve(messy, [0.1, 0.2, 0.2], [3e-3, 2e-3, 1e-3]))


def test_a_rising_curve_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"rises between the levels 0\.2 and 0\.4"):
        run(write_curve(tmp_path / "rising.csv", [0.1, 0.2, 0.4], [1e-2, 1e-3, 2e-3]))


@pytest.mark.parametrize(
    ("levels", "warning"),
    [((0.002, 0.4), "stops too early"), ((0.002, 0.03), "stops too early"), ((0.45, 40), "starts too high")],
)
def test_a_truncated_curve_gives_a_bound_and_says_so(tmp_path, curve, levels, warning):
    keys = {"return_periods": [475], "allowable_displacements_cm": [5]}
    short = run(power_law(tmp_path / "short.csv", levels=np.geomspace(*levels, 30)), **keys)
    assert list(short.design.status) == ["curve_too_short"]
    assert "ok" not in list(short.coefficients.status)
    assert design_cm(short) < design_cm(run(curve, **keys))
    assert any(warning in text for text in short.warnings)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("sa,poe", "not in how many years"),
        ("rate,sa", "does not say the unit"),
        ("sa (ft/s2),rate", "does not say the unit"),
        ("0.05,1", "no header"),
        ("Sa,Probability of exceedance\n(g),(-)", "not in how many years"),
        ("Sa,rate\n[g],[1/100 yr]", "does not say the quantity"),
        ("sa,rate\n0.05,n/a", 'line 2: "n/a" is not a plain number'),
        ("sa,rate\n#REF!,#REF!", 'line 2: "#REF!" is not a plain number'),
        ("sa,rate\n0.02,2\n#DIV/0!,1", 'line 3: "#DIV/0!" is not a plain number'),
    ],
)
def test_a_two_column_file_must_say_what_it_holds(tmp_path, header, message):
    with pytest.raises(InputError, match=message):
        run(write_curve(tmp_path / "curve.csv", [0.1, 0.2], [1e-2, 1e-3], header))


@pytest.mark.parametrize(
    "header",
    [
        pytest.param("x" * 200_000 + "\nsa,rate", id="a very long title"),
        "Site 1\nHazard curve\n\nSa,rate",
        "Sa,Annual rate\ng,",
        "# sa, rate",
        "sa,rate\n#0.001,50\n# a remark, 2",
    ],
)
def test_titles_units_and_comments_around_a_two_column_header_are_not_data(tmp_path, curve, header):
    path = write_curve(tmp_path / "titled.csv", LEVELS, 1e-4 * LEVELS**-2.5, header)
    assert run(path).curves.equals(run(curve).curves)


def test_a_period_between_two_is_interpolated_at_constant_rate(tmp_path):
    def spectrum(period):  # Sa is proportional to 1 / T at every rate, so the interpolation is exact
        return str(power_law(tmp_path / f"{period}.csv", 1e-4 * (0.429 / period) ** 2.5))

    files = [{"setting": "crustal", "file": spectrum(period), "imt": f"SA({period})"} for period in (0.3, 0.6)]
    results = run("", curve=files)
    assert rates(results)[:-3] == pytest.approx(rates(run(spectrum(0.429)))[:-3], rel=0.002)
    assert "SA(0.429) is interpolated at constant rate between SA(0.3) and SA(0.6)." in results.notes
    with pytest.raises(InputError, match=r"need SA\(1.3\), but .* only SA\(0.3\), SA\(0.6\)"):
        run("", curve=files, slope=[DAM | {"ts": 1}])


def test_a_period_within_two_percent_stands_in(curve):
    results = run(curve, imt="SA(0.435)")
    assert results.curves.equals(run(curve).curves)
    assert any("SA(0.435) stands for SA(0.429)" in note for note in results.notes)
    with pytest.raises(InputError, match="never extrapolated"):
        run(curve, imt="SA(0.44)")


def test_files_of_one_setting_add_up(tmp_path, curve):
    other = power_law(tmp_path / "other.csv", 3e-4, levels=np.geomspace(0.001, 50, 41))
    files = [{"setting": "crustal", "file": str(path), "imt": "SA(0.429)"} for path in (curve, other)]
    assert rates(run("", curve=files))[:-3] == pytest.approx(4 * rates(run(curve))[:-3], rel=0.001)
    with pytest.raises(InputError, match="listed twice"):
        run("", curve=[files[0], files[0]])


def test_magnitudes_are_weighted(curve):
    low, high = (rates(run(curve, magnitudes={"crustal": mag})) for mag in (6.03, 7.5))
    both = run(curve, magnitudes={"crustal": {"values": [6.03, 7.5], "weights": [0.25, 0.75]}})
    assert rates(both) == pytest.approx(0.25 * low + 0.75 * high)
    assert set(both.deagg.mag) == {6.03, 7.5}
    assert both.deagg[["dist", "eps"]].isna().all(axis=None)


def test_amplification_scales_the_ground_motion(tmp_path, curve):
    scaled = write_curve(tmp_path / "scaled.csv", 1.3 * LEVELS, 1e-4 * LEVELS**-2.5)
    assert rates(run(curve, slope=[DAM | {"amplification": 1.3}])) == pytest.approx(rates(run(scaled)), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"magnitudes": {}}, r"\[magnitudes\]\n    crustal"),
        ({"models": {"crustal": "BrayMacedo2019D100"}}, "Sa and PGV jointly"),
        ({"models": {"crustal": "RathjeAntonakos2011"}}, "Give the slope a tm"),
        ({"imt": None}, "does not say which measure"),
        ({"slope": [DAM | {"ky": "crit_accel"}]}, "needs a calculation with a site model"),
    ],
)
def test_what_curves_cannot_give_is_asked_for(curve, keys, message):
    with pytest.raises(InputError, match=message):
        run(curve, **keys)


def test_a_usgs_table_is_chosen_by_name_or_place(tmp_path, curve):
    rows = [
        f"{name},{lon},47.6," + ",".join(map(str, scale * LEVELS**-2.5))
        for name, lon, scale in (("A", -120, 1), ("B WA", -122.3, 1e-4))
    ]
    (table := tmp_path / "usgs.csv").write_text(
        "\n".join(["name,lon,lat," + ",".join(map(str, LEVELS)), *rows]), encoding="utf-8"
    )
    for site in ("b wa", [-122.3, 47.6]):
        results = run(table, slope=[DAM | {"site": site}])
        assert set(results.curves.site_id) == {1}
        assert rates(results) == pytest.approx(rates(run(curve)), rel=1e-6)
    with pytest.raises(InputError, match="km from the nearest hazard site"):
        run(table, slope=[DAM | {"site": [-122, 47.6]}])


def test_the_pseudo_probabilistic_value_is_the_median_at_the_design_motion(curve):
    results = run(curve)
    sa = (1e-4 * np.array([475, 2475])) ** (1 / 2.5)
    expected = oq_slope.get_model("BrayMacedo2019").predict(ky=0.14, ts=0.33, sa=sa, mag=7).quantile(0.5)
    assert mean(results.design).pseudo_probabilistic_cm.to_numpy() == pytest.approx(expected, rel=0.003)


def test_design_values_lie_on_the_curve_whatever_levels_are_written(curve):
    design = design_cm(run(curve))
    again = run(curve, displacements_cm=design.tolist())
    assert rates(again) == pytest.approx([1 / 475, 1 / 2475], rel=1e-4)
    assert design_cm(again) == pytest.approx(design, rel=1e-9)


def test_every_missing_answer_has_a_status(tmp_path):
    def statuses(path, **keys):
        results = run(path, **{"allowable_displacements_cm": [15]} | keys)
        assert results.design.notna().drop(columns=["lon", "lat"]).all(axis=None)
        assert results.coefficients.k.notna().all()
        return list(results.design.status), list(results.coefficients.status), list(results.design.displacement_cm)

    nothing = write_curve(tmp_path / "zero.csv", LEVELS, 0 * LEVELS)
    assert statuses(nothing) == (["no_hazard"] * 2, ["no_hazard"] * 2, [0, 0])
    curve = power_law(tmp_path / "curve.csv")
    design, coefficients, values = statuses(curve, return_periods=[2, 1e12])
    assert (design, coefficients) == (["negligible", "beyond_range"], ["below_turning_point", "beyond_range"])
    assert values[0] == 0
    assert statuses(curve, slope=[DAM | {"ky": 0.004}])[0] == ["below_turning_point"] * 2


def test_use_outside_the_data_is_measured_and_warned_of(curve, tmp_path):
    keys = {"imt": "SA(0.495)", "models": {"crustal": "BrayTravasarou2007"}}
    results = run(curve, magnitudes={"crustal": {"values": [7.6, 8], "weights": [0.5, 0.5]}}, **keys)
    validity = results.tables["slope_validity"].query("limit == 'mag 5.5 to 7.6'")
    assert validity.fraction_outside.to_numpy() == pytest.approx(results.deagg.query("mag == 8").fraction.to_numpy())
    assert any("outside the data range of BrayTravasarou2007" in text for text in results.warnings)
