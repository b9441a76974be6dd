"""Whether forecasts match injection, and what a plan gains over the paper's runs.

`python -m experiments.planning_study [CASE ...]` runs `magwls plan` into outputs/planning for each
case, and prints the figures of docs/planning.md. The measured cases need ../shared/data.
"""

import sys

from magwls import plan

_SEAFLOOR = ["noise=seafloor_tilt", "starts=0", "injections=100"]
CASES = {
    "reference": ["injections=200"],
    "tolerance": ["uncertainty.coil_position=1.73e-4", "injections=200"],
    "delay": [
        "uncertainty.delay=0.3",
        "uncertainty.resonance_hz=1e-5",
        "starts=0",
        "injections=200",
    ],
    "seafloor_same_day": [*_SEAFLOOR, "noise.test_files=[2012-061.npy]"],
    "seafloor_next_day": _SEAFLOOR,
}


def main(cases: list[str]) -> int:
    for case in cases or CASES:
        print(f"\n# {case}\n", flush=True)
        if status := plan.main([*CASES[case], f"output=outputs/planning/{case}", "overwrite=true"]):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
