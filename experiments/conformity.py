"""Whether the interval of |m| holds, and how often a test mass at its limit passes.

`python -m experiments.conformity` writes both tables of docs/validation-apparatus.md. The case
`gaussian` needs no campaigns, and takes a few minutes.
"""

import argparse
import functools
import itertools
from dataclasses import replace

import numpy as np

from experiments.pages import write_table
from experiments.trials import Outcomes, as_asked, kept, noise_source, options_for, percent
from magwls._runtime.workers import worker_pool
from magwls.analysis.conformity import decision, total_covariance
from magwls.analysis.magnitude import Magnitude
from magwls.analysis.measurement import measure
from magwls.simulation.cube import COPPER_TUNGSTEN
from magwls.simulation.designs import WORKSHOP
from magwls.simulation.protocol import PAPER_TRUTH, stock_protocol
from magwls.simulation.study import Study
from magwls.text.table import Table

MOMENT, CHI = np.array(PAPER_TRUTH[:3]), PAPER_TRUTH[3]
ALONG = MOMENT / np.linalg.norm(MOMENT)
PILOTS, DRAWS = 5, 1000
STREAM = 3  # the test noise of those before has prompted changes to the interval
SHAPES = {  # the second is like the one-day design's
    "equal, independent": np.eye(3),
    "0.9 : 0.3 : 1, correlated at 0.9": np.outer([0.9, 0.3, 1], [0.9, 0.3, 1])
    * (0.9 + 0.1 * np.eye(3)),
}


def _chunk_outcomes(name: str, study: Study, options: argparse.Namespace, chunk: int) -> list[dict]:
    """Each campaign has the true values as its limits, so one analysis answers both questions."""
    length = float(np.linalg.norm(study.truth[:3]))
    limits = {"moment": length or None, "susceptibility": CHI}

    def outcome(campaign) -> dict:
        result = measure(replace(campaign, specification=limits), with_diagnosis=False).result
        low, high = result.moment_magnitude["interval"]
        return {
            "status": result.verdict["status"],
            "length": length,
            "holds": low <= length <= high,
            "passed": [
                key for key, entry in result.conformity.items() if entry["status"] == "pass"
            ],
            "sigma": np.sqrt(ALONG @ total_covariance(result, ["m_x", "m_y", "m_z"]) @ ALONG),
        }

    def compute() -> list[dict]:
        return [outcome(campaign) for campaign, _ in study.recorded(chunk)]

    return kept(f"{name}, part {chunk + 1}", study, options, compute)


def _length(name: str, study: Study, options: argparse.Namespace) -> float:
    """2 σ is taken along the paper's moment, from a few other campaigns that have no moment."""
    if name != "2 σ":
        return float(np.linalg.norm(MOMENT)) * (name != "zero")
    pilots = replace(study, campaigns=PILOTS, truth=(0.0, 0.0, 0.0, CHI))
    return 2 * float(
        np.mean(Outcomes(_chunk_outcomes("pilots", pilots, options, 0)).numbers("sigma"))
    )


def _campaign_row(name: str, found: Outcomes) -> list[str]:
    length = found.entries[0]["length"]
    passed = [
        percent(found.share(lambda entry, key=key: key in entry["passed"]))
        for key in ("moment", "susceptibility")
    ]
    return [
        name,
        f"{length:.2g}",
        str(len(found.entries)),
        percent(found.share(lambda entry: entry["holds"])),
        passed[0] if length else "-",
        passed[1],
        percent(found.with_status("inconsistent")),
    ]


def _gaussian_row(shape: str, sigmas: float, draws: int) -> list[str]:
    """The true moment has a new direction in each draw, and is so many σ long in that direction."""
    covariance = SHAPES[shape]
    rng, counts = np.random.default_rng([round(sigmas), STREAM]), np.zeros(3)
    for error in rng.multivariate_normal(np.zeros(3), covariance, draws):
        along = rng.standard_normal(3)
        along /= np.linalg.norm(along)
        length = sigmas * np.sqrt(along @ covariance @ along)
        found = Magnitude.of(length * along + error, covariance)
        low, high = found.interval()
        passes = found.value < length and decision(found, length)["status"] == "pass"
        counts += [low <= length <= high, abs(found.value - length) <= 2 * found.sigma, passes]
    holds, plain, passed = map(percent, counts / draws)
    return [shape, f"{sigmas:g} σ", holds, plain, passed if sigmas else "-"]


def main() -> None:
    options = options_for(__doc__, "conformity", ["gaussian", "the paper's", "2 σ", "zero"], STREAM)
    source = noise_source("noise=rate_1hz")
    six = Study(stock_protocol(), source, 300, cube=COPPER_TUNGSTEN, uncertainty=WORKSHOP)
    rows = []
    with worker_pool(options.workers) as pool:
        if "gaussian" in options.cases:
            cases = itertools.product(SHAPES, (0, 2, 5, 1000))
            drawn = functools.partial(_gaussian_row, draws=options.campaigns or DRAWS)
            header = [
                "the components' σ",
                "true |m|",
                "the interval holds it",
                "|m| ± 2 σ holds it",
                "passes at its limit",
            ]
            title = f"{DRAWS:,} Gaussian draws each, in all directions"
            table = Table(title, header, list(pool.map(drawn, *zip(*cases, strict=True))))
            write_table("validation-apparatus.md", "gaussian", table, not options.campaigns)
        for name in (name for name in options.cases if name != "gaussian"):
            truth = (*(_length(name, six, options) * ALONG).tolist(), CHI)
            study = as_asked(replace(six, truth=truth), name, options)
            chunks = pool.map(
                functools.partial(_chunk_outcomes, name, study, options), study.chunks
            )
            rows.append(_campaign_row(name, Outcomes([each for chunk in chunks for each in chunk])))
    header = ["moment", "|m| (A m²)", "campaigns", "the interval holds it", "|m| passes"]
    title = "Six runs of a real cube with workshop tolerances, on simulated noise at 1 Hz"
    note = "The limits are the true values, so every pass is by chance."
    table = Table(title, [*header, "|χ| passes", "inconsistent"], rows, note)
    if rows:
        write_table("validation-apparatus.md", "conformity", table, options.is_whole)


if __name__ == "__main__":
    main()
