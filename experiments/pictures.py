"""The manual's pictures, all on the simulated reference background.

`python -m experiments.pictures [NAME ...]` makes them again in docs/pictures. `report` needs
Chromium or Chrome. The paper's figures come from `experiments.benchmark`.
"""

import io
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.signal import periodogram

import magwls
from experiments.pages import DOCS
from magwls.__main__ import main as command
from magwls._runtime.storage import write_atomically
from magwls.analysis.measurement import measure
from magwls.analysis.residuals import run_residuals
from magwls.reporting.benchmark_figures import png

NOISE = "simulated noise (reference)"
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
REPORT_WINDOW = "1000,1030"  # pixels
VERDICT_AND_ONE_RUN = """<style>
nav ~ :not(.folds), .folds > *, body > ul, header ~ p, header p,
article table { display: none; }
.folds > details:nth-of-type(2) { display: block; margin-top: 20px; }
</style>"""
COLOURS = 128  # a picture with a palette takes far fewer bytes


def save(name: str, picture: bytes) -> None:
    small, image = io.BytesIO(), Image.open(io.BytesIO(picture)).convert("RGB")
    palette = image.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    palette.save(small, "png", optimize=True)
    write_atomically(DOCS / "pictures" / f"{name}.png", small.getvalue())


def run(*arguments: str) -> None:
    if status := command(arguments):
        sys.exit(status)


def demo(folder: Path) -> Path:
    """The campaign file of the tutorial."""
    run("simulate", f"output={folder / 'demo'}")
    return folder / "demo" / "campaign.yaml"


def report(folder: Path) -> None:
    browser = next(filter(None, map(shutil.which, BROWSERS)), None)
    if browser is None:
        sys.exit(f"the report's picture needs one of {', '.join(BROWSERS)}")
    run("analyze", f"campaign={demo(folder)}", f"output={folder}", "compare=[]")
    switches = ["headless", "no-sandbox", "hide-scrollbars", "disable-gpu", "disable-quic"]
    switches += ["no-first-run", "disable-background-networking", "disable-component-update"]
    switches += ["disable-sync", f"user-data-dir={folder / 'profile'}"]
    switches += [f"window-size={REPORT_WINDOW}", f"screenshot={folder / 'report.png'}"]
    page = folder / "report.html"
    write_atomically(
        page,
        page.read_text(encoding="utf-8").replace("<details", "<details open") + VERDICT_AND_ONE_RUN,
    )
    subprocess.run([browser, *(f"--{switch}" for switch in switches), page.as_uri()], check=True)
    save("report", (folder / "report.png").read_bytes())


def spectrum(folder: Path) -> None:
    """Of one long run, so that the drive and the resonance stand clear of each other."""
    one_run = ["configuration=III", "orientation=0deg", "run.duration_s=20000"]
    run("simulate", f"output={folder}", *one_run)
    campaign = magwls.load_campaign(folder / "campaign.yaml")
    (recorded,) = campaign.runs
    rate = 1 / recorded.time[1]
    frequency, power = periodogram(recorded.signal, rate, "blackmanharris", detrend="linear")
    shown = (frequency > 3e-4) & (frequency < 0.2)
    frequency, density = 1e3 * frequency[shown], np.sqrt(power[shown])
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    panel = figure.subplots()
    panel.loglog(frequency, density, linewidth=0.8)
    drive = 1e3 * recorded.drive.frequency_hz
    peaks = {
        "the resonance": 1e3 * campaign.pendulum.resonance_hz,
        "f: the moment": drive,
        "2f: χ and eddy currents": 2 * drive,
    }
    for label, place in peaks.items():
        top = density[np.abs(frequency / place - 1) < 0.05].max()
        panel.annotate(label, (place, 1.5 * top), ha="left" if place > drive else "center")
    panel.set(xlabel="frequency (mHz)", ylabel="angle (rad/√Hz)", ylim=(None, 8 * density.max()))
    panel.set_title(f"A run of 20,000 s in configuration III, on {NOISE}")
    panel.grid(alpha=0.25)
    save("spectrum", png(figure))


def glitch(folder: Path) -> None:
    """The run of the tutorial's campaign that has the largest residual."""
    measurement = measure(magwls.load_campaign(demo(folder)))
    fit, runs = measurement.fit, measurement.result.diagnostics["runs"]
    found = [
        (run_residuals(fit.problem, index, fit.values, entry["rejected"]), entry["rejected"])
        for index, entry in enumerate(runs)
    ]
    rows, rejected = max(found, key=lambda pair: np.nanmax(np.abs(pair[0].torque - pair[0].fitted)))
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    above.plot(rows.time, 1e12 * rows.torque, ".", markersize=4, label="rows")
    above.plot(rows.time, 1e12 * rows.fitted, linewidth=1, label="fit")
    below.plot(rows.time, 1e12 * (rows.torque - rows.fitted), ".-", markersize=4, linewidth=0.8)
    for number, stretch in enumerate(rejected):
        above.axvspan(*stretch, color="0.88", zorder=0, label=None if number else "rejected")
        below.axvspan(*stretch, color="0.88", zorder=0)
    above.set(ylabel="torque (pN m)", title=f"A run with glitches, on {NOISE}")
    below.set(xlabel="time (s)", ylabel="residual (pN m)")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save("glitch", png(figure))


PICTURES = {maker.__name__: maker for maker in (report, spectrum, glitch)}


def main(names: list[str]) -> None:
    if unknown := set(names) - set(PICTURES):
        sys.exit(f"no picture {', '.join(sorted(unknown))}; choose from {', '.join(PICTURES)}")
    for name in names or PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            PICTURES[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
