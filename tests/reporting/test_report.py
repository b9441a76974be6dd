import re
from dataclasses import replace
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from magwls import Result, Uncertainty, simulate_campaign
from magwls.analysis import comparison
from magwls.analysis.measurement import measure
from magwls.analysis.residuals import run_residuals
from magwls.analysis.result import Estimate
from magwls.reporting.laboratory import BAR, laboratory_figure, remedies
from magwls.reporting.report import report_html
from magwls.reporting.run_figure import prefixed_axis
from magwls.reporting.summary import summary
from magwls.reporting.svg_panel import MOST_POINTS, Axis, Panel, thinned
from magwls.simulation.backgrounds.settings import Background
from magwls.simulation.backgrounds.spectra import noise_budget
from magwls.simulation.protocol import stock_protocol
from magwls.text.rounding import interval_text, rounded_to, with_uncertainty
from tests.examples import example_campaign, heater_campaign


@pytest.fixture(scope="module")
def measurement():
    campaign = example_campaign(stock_protocol(0.6, ["III"], [0], duration_s=6000))
    return measure(replace(campaign, uncertainty=Uncertainty(coil_position=1.73e-4)), "robust_gls")


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (-9.030536e-8, 4.52e-11, "-9.0305e-08"),
        (9.09011e-5, 1.1e-6, "9.09e-05"),
        (9.99996e-8, 9.97e-11, "1.0000e-07"),
        (-2e-14, 3e-11, "0.0e-11"),
        (11.5735, 0.28, "11.57"),
        (100038.2, 340, "100040"),
    ],
)
def test_values_are_rounded_to_their_uncertainty(value, sigma, text):
    assert rounded_to(value, sigma) == text


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (-3e-7, 1.7e-4, "(0.0 ± 1.7)e-04"),
        (4e-5, 1.7e-4, "(0.4 ± 1.7)e-04"),
        (9.99996e-8, 9.97e-11, "(1.0000 ± 0.0010)e-07"),
        (0.99931, 0.0017, "0.9993 ± 0.0017"),
        (2e7, 0.0, "2e+07"),
    ],
)
def test_a_value_and_its_uncertainty_share_a_power_of_ten(value, uncertainty, text):
    assert with_uncertainty(value, uncertainty) == text


@given(st.floats(-1e5, 1e5), st.floats(1, 10), st.integers(-20, 8))
def test_rounding_keeps_two_digits_of_the_uncertainty_and_never_narrows(ratio, digits, power):
    def read(text):
        first, second, exponent = re.fullmatch(r"\(?(\S+) \S+ ([-.\d]+)\)?(.*)", text).groups()
        return Decimal(first + exponent), Decimal(second + exponent)

    sigma = digits * 10.0**power
    value, uncertainty = read(with_uncertainty(ratio * sigma, sigma))
    assert uncertainty == Decimal(f"{sigma:.1e}")
    assert value.as_tuple().exponent == uncertainty.as_tuple().exponent
    assert abs(float(value) / sigma - ratio) < 0.051
    low, high = read(interval_text((ratio - 1) * sigma, (ratio + 1) * sigma))
    for outwards in (ratio - float(low) / sigma, float(high) / sigma - ratio):
        assert 1 - 1e-6 < outwards < 1.11


def test_the_summary_gives_verdict_budget_and_advice(measurement):
    text = summary(measurement.result)
    assert text.startswith(
        "Verdict: precision requirements not met, with 1 warning\nCoverage "
        "factor k = 2, on the total"
    )
    assert re.search(r"m_z \+ 0\.6242 m_y +\(-1\.1\d+ ± 0\.\d+\)e-07 +A m²", text)
    assert re.search(r"Uncertainty budget.*\n.*\n.*\ncoil_position +1\.7e-04 m", text)
    assert re.search(r"coil_position .* times too large", text)
    assert "Undetermined: m_x, m_y, m_z. To determine them, add:" in text


def test_the_report_stands_alone_and_survives_a_failed_method(measurement, monkeypatch):
    def make_estimator(method, make=comparison.make_estimator):
        if method == "kalman":
            raise RuntimeError("out of order")
        return make(method)

    monkeypatch.setattr(comparison, "make_estimator", make_estimator)
    page = report_html(measurement, comparison.compare_methods(measurement, ["kalman", "ols"]))
    parts = ["value ± U", "<h2>Verdict", "<nav", ">rejected</th>", "coil_position", "Run 1"]
    parts += ["quadrature (N m)", "side by side</h2>"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)
    assert re.findall('href="#(.*?)"', page) == re.findall(' id="(.*?)"', page) != []
    assert not re.search(r"src=|href=.[^#]|url\(|[ML ]-?(nan|inf)", page)
    figure = ElementTree.fromstring(re.findall("<svg.*</svg>", page)[-1])
    drawn = {element.get("class") for element in figure.iter()}
    assert drawn >= {"data", "fit", "rejected", "readout", "thermal"}
    assert "kalman failed: out of order" in page
    assert re.search(r">ols</th><td>\([-.\d]+ ± ", page)


def test_users_text_stays_text():
    name = r"<b>$\frac{$ {{ 1 + 1 }}"
    campaign = replace(heater_campaign(name), warnings=[name], inputs={name: "0"})
    page = report_html(measure(campaign, "ols"), {})
    assert "<b>" not in page
    assert page.count(r"&lt;b&gt;$\frac{$ {{ 1 + 1 }}") == 7


def test_faults_are_drawn_on_a_logarithmic_axis_beside_their_costs():
    def fault(factor, is_seen):
        return {
            "usual": 2e-4,
            "size": 2e-4 * factor,
            "interval": [2e-5 * factor, 2e-3 * factor],
            "is_seen": is_seen,
            "is_beyond_usual": factor > 10,
            "sigma": {"m_x": 3e-10, "m_y": 4e-10, "chi": 1e-8, "heater": 1.0},
            "remedy": "Wait.",
        }

    sigmas = {"m_x": 6e-10, "m_y": 8e-10, "chi": 4e-8, "heater": 2.0}
    result = Result(
        method="ols",
        parameters={name: Estimate(0.0, sigma) for name, sigma in sigmas.items()},
        undetermined=[],
        warnings=[],
        laboratory={"heat": fault(0.1, True), "steel": fault(1, False), "loss": fault(1e5, True)},
    )
    figure = ElementTree.fromstring(f"<svg>{laboratory_figure(result)[0]}</svg>")
    ticks = {label.text: label.get("x") for label in figure.iter("text")}

    def drawn(style, key):
        return [each.get(key) for each in figure if each.get("class") == style]

    assert re.fullmatch(rf"M{ticks['0.01']} \S+H{ticks['1']}", *drawn("data", "d"))
    assert drawn("data dots", "d")[0].startswith(f"M{ticks['0.1']} ")
    assert drawn("outside dots", "d")[0].startswith(f"M{ticks['100']} ")
    assert drawn("frame", "cx") == [ticks["1"]]
    assert list(map(float, drawn("cost", "width"))) == [BAR / 2, BAR / 4] * 3
    assert remedies(result)[1] == (
        "steel, at 1 times its usual size, which these runs cannot check, costs 5.0e-10 A m² in "
        "the moment and 1.0e-08 in χ. Wait."
    )


def test_a_rejected_stretch_spreads_no_readout_noise_over_the_low_frequencies():
    campaign = simulate_campaign(noise="loud_readout", cube="ideal").campaign
    measurement = measure(campaign, "robust_gls")
    ratios = []
    for index, run in enumerate(measurement.result.diagnostics["runs"]):
        rejected = sorted([*run["rejected"], [480.0, 520.0]])
        found = run_residuals(measurement.fit.problem, index, measurement.fit.values, rejected)
        low = (found.frequency_hz > 0.003) & (found.frequency_hz < 0.01)
        ratios.append(np.median((found.residual_asd / found.noise_asd)[low]))
    assert np.median(ratios) < 1.5


def test_the_residual_spectrum_has_the_level_of_the_noise(measurement):
    rejected = measurement.result.diagnostics["runs"][0]["rejected"]
    found = run_residuals(measurement.problem, 0, measurement.fit.values, rejected)
    true = noise_budget(found.frequency_hz, Background(), measurement.problem.campaign.pendulum)
    upper = found.frequency_hz > 0.02
    assert np.median(found.residual_asd / np.sqrt(sum(true.values()))) == pytest.approx(1, abs=0.25)
    np.testing.assert_allclose(found.readout_asd[upper], np.sqrt(true["readout"][upper]), rtol=0.25)


def test_thinning_keeps_spikes_and_gaps():
    values = np.zeros(1_000_000)
    values[[123_456, 654_321]], values[800_000:810_000] = (5, -7), np.nan
    time, shown = thinned(np.arange(len(values)), values)
    assert len(time) == len(shown) <= MOST_POINTS
    assert (np.nanmax(shown), np.nanmin(shown), np.isnan(shown).any()) == (5, -7, True)


def test_a_panel_places_points_and_breaks_lines_at_gaps():
    panel = Panel(0, 0, 100, 40, Axis(0, 10), Axis(1e-15, 1e-11, logarithmic=True))
    curve = panel.curve(np.array([0, 1, 2, 10]), np.array([1e-15, 1e-14, np.nan, 1e-11]), "data")
    assert 'd="M0.0 40.0h0L10.0 30.0M100.0 0.0h0"' in curve
    np.testing.assert_allclose(Axis(-0.7, 2.3, most_ticks=5).ticks, [0, 1, 2])
    np.testing.assert_allclose(Axis(0.9, 40, logarithmic=True).ticks, [1, 2, 5, 10, 20])


@pytest.mark.parametrize(
    ("peak", "label", "scale"), [(5.9e7, "1e6 V", 1e6), (400.0, "V", 1), (2e-8, "1e-9 V", 1e-9)]
)
def test_a_unit_of_the_users_gets_a_power_of_ten_that_keeps_the_ticks_short(peak, label, scale):
    axis, found = prefixed_axis("recorded", "V", np.array([0.9 * peak, peak]), as_it_is=True)
    assert (axis.label, found) == (f"recorded ({label})", scale)
