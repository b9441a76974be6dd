"""Each physical coil's field per ampere is off. The winding that takes its place in a run with
`no_field` is off likewise, by a draw of its own, and so leaves a little of the full field."""

import numpy as np

from magwls.simulation.faults.fault import Drawn, Runs, for_each_winding

USUAL = 5e-4  # the RMS of each winding's error, as a share of the full field


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    errors, residues = (for_each_winding(runs, lambda: rng.normal(0, size)) for _ in range(2))
    changed = []
    for run in runs:
        shares = residues if run.no_field else errors
        changed.append(run._replace(field_errors=tuple(shares[name] for name in run.windings)))
    return changed, {"errors": errors, "no_field": residues}
