"""Campaigns for comparing with the release, made of its recordings and its public names alone."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import magwls

FIXTURES = Path(__file__).parent / "fixtures"
METHODS = ("ols", "kalman", "ols_drift", "psd_wls", "ai_wls", "robust_gls", "ai_gls")
EVERYTHING = magwls.Uncertainty(2e-5, 1e-3, 3e-5, 5e-4, 1e-3, 3e-7, 1e-5, 0.3, 1e-5, 1e-7)


def _awkward(campaign):
    """Recorded currents with a gap, a readout step, a line, a regressor, and a free run."""
    runs = []
    for index, run in enumerate(campaign.runs):
        currents = run.drive.currents(run.time, 2)
        currents[200 + 10 * index : 215 + 10 * index] = np.nan
        signal = run.signal + 3e-5 * (run.time > 100 + 130 * index) + 1e-6 * np.sin(run.time / 7)
        changes = {"drive": magwls.RecordedDrive(currents), "signal": signal}
        runs.append(replace(run, regressors={"heat": np.sin(run.time / 11)}, **changes))
    free_run = magwls.FreeRun(signal=runs[0].signal - runs[3].signal, time=runs[0].time)
    return replace(campaign, runs=runs, free_run=free_run)


def released_campaigns():
    paper = magwls.load_campaign(FIXTURES / "campaign" / "campaign.yaml")
    # The release knew only a held insulator, and only propagated its uncertainties.
    insulator = replace(paper.test_mass, conductivity=0.0)
    paper = replace(paper, test_mass=insulator, motion="held", self_calibration=False)
    return {
        "paper": replace(paper, uncertainty=EVERYTHING),
        "one run": replace(paper, runs=paper.runs[2:3], ambient_field=(0, 2e-5, 4e-5)),
        "awkward": _awkward(paper),
    }
