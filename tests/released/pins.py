"""The analyses and forecasts of release add1c71 that are pinned, through the public names alone."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import magwls

FIXTURES = Path(__file__).parent / "fixtures" / "add1c71"
CAMPAIGNS = FIXTURES / "campaigns"


def _as_stored(campaign):
    return campaign


def _propagated(campaign):
    return replace(campaign, self_calibration=False)


def _one_orientation(campaign):
    return replace(campaign, runs=campaign.runs[:3])


def _wrong_current(campaign):
    runs = list(campaign.runs)
    runs[4] = replace(runs[4], drive=replace(runs[4].drive, amplitude=0.66))
    return replace(campaign, runs=runs)


# Each with its campaign file, what is changed after loading it, and the methods.
CASES = {
    "swinging": ("swinging", _as_stored, "ols kalman ols_drift psd_wls ai_wls robust_gls ai_gls"),
    "one orientation": ("swinging", _one_orientation, "robust_gls"),
    "calibrated": ("calibrated", _as_stored, "ols_drift robust_gls ai_gls"),
    "propagated": ("calibrated", _propagated, "robust_gls"),
    "reference and blanks": ("standards", _as_stored, "robust_gls ai_gls"),
    "witnesses": ("witnesses", _as_stored, "robust_gls ai_gls"),
    "feedback": ("feedback", _as_stored, "robust_gls ai_gls"),
    "recorded drive": ("recorded", _as_stored, "robust_gls ai_gls"),
    "wrong current": ("swinging", _wrong_current, "robust_gls"),
    "moved coil": ("moved_coil", _as_stored, "robust_gls"),
}
ANALYSES = [(case, method) for case, (*_, methods) in CASES.items() for method in methods.split()]
FORECASTS = ("swinging", "calibrated")


@cache
def analysed(case, method):
    """The contents of `result.json`. The networks have the weights that the release shipped."""
    name, change, _ = CASES[case]
    campaign = change(magwls.load_campaign(CAMPAIGNS / f"{name}.yaml"))
    weights = FIXTURES / f"shipped_{method}.npz" if method.startswith("ai_") else None
    return magwls.estimate(campaign, method, weights).to_dict()


@cache
def forecast(name):
    """The contents of `plan.json`, for a campaign's own runs on a stored night of noise."""
    return magwls.plan_campaign(
        campaign=str(CAMPAIGNS / f"{name}.yaml"),
        noise=("measured", {"files": [str(CAMPAIGNS / "night.npy")], "sample_rate_hz": 0.5}),
        limits={"total_time_s": 12000},
        starts=0,
        injections=0,
    ).to_dict()


def findings(result):
    """What is compared of a `result.json`."""
    verdict = result["verdict"]
    return {
        "estimates": {
            name: [entry["value"], entry["sigma"], entry["sigma_systematic"]]
            for name, entry in result["parameters"].items()
        },
        "undetermined": result["undetermined"],
        "budget": {
            line["source"]: line["sigma"] for line in (result["budget"] or {}).get("sources", [])
        },
        "apparatus": {
            name: [entry["value"], entry["sigma"]] for name, entry in result["apparatus"].items()
        },
        "verdict": verdict["status"],
        "statistical_only": verdict["statistical_only"],
        "requirements": {name: entry["status"] for name, entry in verdict["requirements"].items()},
        "warnings": sorted({entry["code"] for entry in result["warning_details"]}),
        "witnesses": {
            name: entry["status"] for name, entry in result["diagnostics"]["witnesses"].items()
        },
        "correction": next(iter(verdict["corrections"]), None),
    }
