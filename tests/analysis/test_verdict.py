"""Mistakes on the independent simulator's cube: each is found, named, and mended by its line."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import magwls
from experiments import mistakes
from magwls import SineDrive, Uncertainty
from magwls.analysis.measurement import measure
from magwls.reporting.report import report_html
from magwls.reporting.summary import summary
from magwls.simulation.designs import WORKSHOP
from tests.examples import example_campaign, pulls, real_campaign, with_run

STATED = mistakes.STATED


def mended(campaign, correction):
    ((key, value),) = yaml.safe_load(correction["line"]).items()
    if correction["run"]:
        value = SineDrive(**value) if key == "drive" else value
        return with_run(campaign, correction["run"] - 1, **{key: value})
    return replace(campaign, **{key: Uncertainty(**value) if key == "uncertainty" else value})


def reversed_coil(run):
    return replace(run, coils=(run.coils[0], replace(run.coils[1], sign=-1)))


@pytest.mark.parametrize(
    ("done", "cause", "run"),
    [
        (mistakes.done(lambda run: replace(run, orientation_deg=90), [1]), "orientation_deg", 2),
        (mistakes.done(reversed_coil, [4]), "sign", 5),
        (mistakes.driven([1], amplitude=0.66), "amplitude", 2),
        (mistakes.driven([2], phase=1.0), "phase", 3),
        (mistakes.done(lambda run: replace(run, delay=2.0), range(6)), "delay", None),
        (mistakes.driven(range(6), frequency_hz=5.01e-3), "drive_frequency", None),
        ({"as_built": replace(STATED, ambient_field=(0, 2e-5, 4e-5))}, "ambient_field", None),
        (mistakes.moved_coil(0.5), "coil_position", None),
        (mistakes.grain(22), "uneven_moment", None),
    ],
)
def test_a_mistake_is_inconsistent_and_its_line_mends_it(done, cause, run):
    campaign, _ = real_campaign(**done)
    verdict = magwls.estimate(campaign, "robust_gls").verdict
    assert verdict["status"] == "inconsistent"
    assert {entry["status"] for entry in verdict["requirements"].values()} == {"inconsistent"}
    correction = next(c for c in verdict["corrections"] if (c["cause"], c["run"]) == (cause, run))
    assert len(verdict["corrections"]) <= 3
    after = measure(mended(campaign, correction), "robust_gls", with_diagnosis=False).result
    assert after.verdict["status"] != "inconsistent" and np.abs(pulls(after)).max() < 5


def test_a_mistake_is_found_among_a_workshops_tolerances():
    campaign, _ = real_campaign(uncertainty=WORKSHOP)
    verdict = magwls.estimate(with_run(campaign, 4, orientation_deg=0), "robust_gls").verdict
    assert verdict["status"] == "inconsistent"
    assert (5, "orientation_deg: 90") in [(c["run"], c["line"]) for c in verdict["corrections"]]


def test_files_of_the_linear_model_are_told_to_say_held():
    campaign = mistakes.as_real(example_campaign())
    measurement = measure(campaign, "robust_gls")
    verdict = measurement.result.verdict
    assert (verdict["status"], verdict["corrections"][0]["line"]) == (
        "inconsistent",
        "motion: held",
    )
    text, page = summary(measurement.result), report_html(measurement, {})
    assert (
        text.startswith("Verdict: inconsistent")
        and "contradict the model by" in text.splitlines()[1]
    )
    assert (
        page.index("contradict the model by") < page.index("motion: held") < page.index("Estimates")
    )


def test_a_misfit_counts_only_if_it_matters():
    campaign, _ = real_campaign(**mistakes.done(lambda run: replace(run, delay=0.1), range(6)))
    assert measure(campaign, with_diagnosis=False).result.verdict["status"] == "inconsistent"
    result = magwls.estimate(replace(campaign, requirements=magwls.Requirements(1e-8, 2e-6)))
    assert result.diagnostics["consistency"]["probability"] < 1e-6
    assert result.verdict["status"] == "met" and result.warnings
    assert "apparatus is taken as exact" in " ".join(summary(result).split())
