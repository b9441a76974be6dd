"""Feed damaged tables, date-times and campaign files to the parsers that magwls has of its own.

Each input must give a recording or a MagwlsError, promptly and with no warning from a library.
Case n of a seed is always the same input, and `--case n` shows it.

    python experiments/fuzz.py --minutes 10
"""

import argparse
import itertools
import random
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

from magwls import MagwlsError, load_campaign
from magwls.recordings.recording import load_recording

SLOW = 2.0  # s of processor time for one input
STAMPS = (
    *("{n}", "{n}.5", "17000000{n:02}", "1359{n:02}", "45000.{n:02}", "59:{n:02}.0", "{n}ms"),
    *("2025-10-26T02:59:{n:02}", "2025-03-30 01:59:{n:02}.25+01:00", "12:59:{n:02}:250"),
    *("29.02.2024 23:59:{n:02},5 CET", "1/2/24 11:59:{n:02} PM", "29-Feb-2024 0:00:{n:02}"),
    *("2021 06 08 00 {n:02} 16", "0001-01-01 00:00:{n:02}", "9999-12-31 23:59:{n:02}"),
)
READINGS = ("{x:.4f}", "{x:+.3E}VDC", "{x:.0f}", '"{x:.2f}"', "{x:.3e} urad")
HEADS = (
    *("", "t|angle|I\n", "t (ms)|angle [urad]|I_mA\n", "# t|angle|I\n"),
    "Log 2025-01-15 12:00:00\nt|angle|I\ns|rad|A\n",
    "LabVIEW Measurement|\nX_Columns|One\nChannels|2\nX0|0|1\nDelta_X|0.5|0.5\nX_Value|angle|I\n",
)
TOKENS = (
    *"0159.,;:|-+eE \t\n\r\"'#%/TZ\0\x1aµ²٣−年\ufeff[]{}*&!",
    *(
        "NaN",
        "inf",
        "1e308",
        "-1e308",
        "1e-320",
        "9.9e37",
        "-9999",
        "9" * 40,
        "1" * 5000,
        " " * 500,
    ),
    *("24:00:00", ":60", "+99:99", " UTC+8", " CEST", "PM", "ERR", "\nt,I,angle\n", "\n\n", "null"),
)
TIMES = (
    *({}, {}, {}, {"zone": "Europe/Rome"}, {"zone": "UTC-3"}, {"unit": "d", "zone": "Asia/Tokyo"}),
    *({"sort": True, "repeated": "first"}, {"format": "%H%M%S"}, {"format": "%Y-%m-%dT%H:%M:%S"}),
    *({"fraction": {"column": 2, "unit": "ms"}}, {"start": "2025-01-01 00:00"}),
    {"column": None, "columns": [0, 1, 2, 3, 4, 5]},
)
CAMPAIGN = """format: 1
pendulum: {inertia: 3e-4, resonance_hz: 2e-3, quality_factor: 1e5}
runs:
  - &run
    file: [run.csv]
    time: {column: t, zone: UTC+1, start: 2025-01-15 12:00:00}
    signal: {column: angle, unit: urad, range: [-9, 99], wrap: 360}
    configuration: III
    drive: {amplitude: 0.6, frequency_hz: 5e-3, phase_at: 2025-01-15 12:00:01}
    trim: [2025-01-15 12:00:02, 2025-01-15 12:00:30]
  - <<: *run
    drive: {file: r*.csv, sample_rate_hz: 0.9, time: {start: 2025-01-15 11:00Z}, columns: [I]}
"""


def damaged(text: str, rng: random.Random) -> str:
    for _ in range(rng.choice((0, 1, 1, 2, 3, 8))):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice((0, 0, 1, 1, 2, 10, 200))
        copied = text[rng.randrange(len(text) + 1) :][: rng.randrange(100)]
        text = text[:start] + rng.choice(("", copied, *rng.sample(TOKENS, 4))) + text[end:]
    return text


def make_case(rng: random.Random) -> tuple[bytes, dict | str]:
    """A recording's bytes, and its entry or the text of a campaign file."""
    if rng.random() < 0.15:
        rows = "".join(f"{n},{n % 7},{n / 9}\n" for n in range(40))
        return f"t,angle,I\n{rows}".encode(), damaged(CAMPAIGN, rng)
    head, row = rng.choice(HEADS), f"{rng.choice(STAMPS)}|{rng.choice(READINGS)}|{{n}}\n"
    rows = (row.format(n=n, x=rng.gauss(0, 99)) for n in range(rng.choice((1, 2, 6, 30, 60))))
    text = damaged((head + "".join(rows)).replace("|", rng.choice(",;\t\t |")), rng)
    names = ("t", "angle", "I") if "t" in head[:3] and rng.random() < 0.7 else (0, 1, 2)
    entry = {"file": "run.csv", "signal": {"column": names[1], "unit": "rad"}}
    if rng.random() < 0.85:
        entry["time"] = {"column": names[0], **rng.choice(TIMES)}
    else:
        entry["sample_rate_hz"] = 2
    if rng.random() < 0.3:
        entry["feedback"] = {
            "column": names[2],
            "scale": 1,
            "sample_rate_hz": rng.choice((None, 3)),
        }
    return text.encode(rng.choice(("utf-8", "utf-8", "utf-16", "gbk")), errors="replace"), entry


def fault_of(content: bytes, entry: dict | str, folder: Path) -> str | None:
    """What is wrong with how the input was handled, in words that are the same for its kind."""
    (folder / "run.csv").write_bytes(content)
    start = time.process_time()
    try:
        if isinstance(entry, str):
            (folder / "campaign.yaml").write_text(entry, encoding="utf-8")
            load_campaign(folder / "campaign.yaml")
        else:
            load_recording(entry, folder)
    except Exception as error:
        # The readers pass any exception off as a damaged file, which for text would hide a bug.
        cause = error.__cause__ if "cannot be read as delimited" in str(error) else error
        if cause is not None and not isinstance(cause, MagwlsError):
            frames = traceback.extract_tb(cause.__traceback__)
            frame = [frame for frame in frames if "magwls" in Path(frame.filename).parts][-1]
            return f"{type(cause).__name__} at {Path(frame.filename).name}:{frame.lineno}"
    return "slow" if time.process_time() - start > SLOW else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--minutes", type=float, default=1.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--case", type=int, help="print this input, and stop")
    options = parser.parse_args()
    if options.case is not None:
        print(*make_case(random.Random(f"{options.seed} {options.case}")), sep="\n")
        return 0
    warnings.simplefilter("error")
    start, faults = time.monotonic(), set()
    with tempfile.TemporaryDirectory() as folder:
        for case in itertools.count():
            if time.monotonic() - start > 60 * options.minutes:
                break
            fault = fault_of(*make_case(random.Random(f"{options.seed} {case}")), Path(folder))
            if fault and fault not in faults:
                faults.add(fault)
                print(f"case {case}: {fault}", flush=True)
    wall, processor = time.monotonic() - start, time.process_time()
    print(f"{case} cases, {len(faults)} faults, {wall:.0f} s, {processor:.0f} s of processor time")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
