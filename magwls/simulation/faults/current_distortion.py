"""Each coil's source turns A sin φ into A (sin φ + s sin 2φ + c cos 2φ), before the coil's sign."""

import numpy as np

from magwls.simulation.currents import Tones, sine_currents
from magwls.simulation.faults.fault import Drawn, Runs, for_each_winding

USUAL = 2e-4  # the RMS of the second harmonic's amplitude over the first's, √(s² + c²)


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    sines, cosines = (for_each_winding(runs, lambda: rng.normal(0, size / 2**0.5)) for _ in "sc")
    changed = []
    for run in runs:
        drive = sine_currents(run.drive, len(run.windings))
        shares = np.array([[cosines[name] - 1j * sines[name] for name in run.windings]])
        amplitudes = shares * drive.amplitudes * np.exp(2j * np.array(drive.phases))
        added = Tones(np.array([2 * drive.frequency_hz]), amplitudes)
        changed.append(run._replace(current_errors=(*run.current_errors, added)))
    return changed, {"sines": sines, "cosines": cosines}
