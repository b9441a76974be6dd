"""Rayleigh's law in the local field. Where the drive makes a field B = b cos ψ, μ₀ M gains

    (χ size / B₁) (b B ± (b² − B²) / 2),

with the upper sign while B falls. A steady field only shifts this loop. Where coils of different
phases make the field run round an ellipse, the law holds along each of its two axes.
"""

from functools import partial

import numpy as np
from scipy.constants import mu_0

from magwls.physics.apparatus import stock_coils
from magwls.simulation.body import Material, Scene
from magwls.simulation.currents import Tones
from magwls.simulation.faults.fault import Drawn, Runs, with_term
from magwls.simulation.flaws import Term
from magwls.simulation.magnetostatics import coil_field
from magwls.simulation.torque_tables import Interior, overlap

USUAL = 5e-4  # the share by which χ rises at an amplitude of B₁
# B₁ in T: at the centre of configuration I, with 1 A in both coils.
STANDARD_FIELD = 2 * float(coil_field(stock_coils("I")[0], np.zeros((3, 1)), 1.0)[0][2, 0])

# The loop cos ψ + sin ψ |sin ψ| / 2 is the real part of Σ harmonic exp(i order ψ), to 0.1 %.
_ORDERS = np.arange(1, 16, 2)
_HARMONICS = (_ORDERS == 1) + 4j / (np.pi * _ORDERS * (_ORDERS**2 - 4))


def draw(runs: Runs, size: float, rng: np.random.Generator) -> Drawn:
    term = partial(_rayleigh, size / STANDARD_FIELD)
    return [with_term(run, term) for run in runs], {}


def _rayleigh(
    rise: float, inside: Interior, scene: Scene, material: Material, currents: Tones
) -> Term:
    """χ gains the share `rise` for each tesla of the strongest tone of the coils."""
    of_coils = currents.amplitudes[:, : len(scene.coils)]
    tone = np.argmax(np.linalg.norm(of_coils, axis=1) * (currents.frequencies_hz > 0))
    field = np.tensordot(currents.amplitudes[tone], inside.field, (0, 1))  # (angles, 3, n)

    # The field is phase × (major + i minor), where the two semi-axes are real and at right angles.
    phase = np.exp(0.5j * np.angle((field**2).sum(axis=1, keepdims=True)))
    major, minor = (
        axis * np.linalg.norm(axis, axis=1, keepdims=True)
        for axis in ((field / phase).real, (field / phase).imag)
    )
    loops = np.stack([phase**order * (major + 1j**order * minor) for order in _ORDERS], axis=1)
    parts = np.concatenate([loops.real, loops.imag], axis=1)
    coupling = overlap(parts, inside.turning(inside.field), inside.volumes)

    harmonics = np.diag(material.susceptibility * rise / mu_0 * _HARMONICS)
    weights = Tones(_ORDERS * currents.frequencies_hz[tone], np.hstack([harmonics, 1j * harmonics]))
    return Term(weights.values, inside.table(coupling))
