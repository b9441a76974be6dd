"""A torque from each coil that depends on where the coil stands, in a way that nobody knows.

It is taken as a smooth random function of the place, which falls quickly with distance. Most of it
changes sign as the coil crosses a mid-plane of the test mass. A real effect is likely to be as
plain as that allows, so much of the variance goes to y z over a power of the distance, and to the
shape of the coil's own K, which is the hardest to tell from χ.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import root_of
from magwls.model.run_state import RunState
from magwls.physics.interior import SMOOTH, coil_poses, turn_about_fibre

# The coil that sizes are given for: its x, y, z and radius in m, its turns, and its K in N m/A².
PLACE, TURNS, OWN_K = np.array([0.0, 0.025, 0.0625, 0.03]), 240, 1.1e-6
SMOOTHNESS = 0.015  # m, over which a coil must move to act in another way
FALL = 3  # the power of the distance
PLAIN_FALLS = np.array([2, 3, 5])  # those of the plain shapes
LIKE_K, PLAIN, ODD, UNSYMMETRIC = 0.3, 0.3, 0.6, 0.02  # their variances, at the standard place
MIRRORS = np.array([[1, 1, 1, 1], [1, -1, 1, 1], [1, 1, -1, 1], [1, -1, -1, 1]])


def by_place(runs: Sequence[RunState], anew: float) -> list[np.ndarray]:
    """For each run, (coils, unknowns). The share `anew` differs between the orientations."""
    places, strengths, like_k = map(np.concatenate, zip(*map(_coils_of, runs), strict=True))
    hung = [
        (s.blank, s.orientation_deg) for s in (run.model.setup for run in runs) for _ in s.coils
    ]
    # To a tenth of a millimetre, so that runs at one setting count once.
    distinct, which = np.unique(
        np.round(np.column_stack([hung, places]), 4), axis=0, return_inverse=True
    )
    blank, orientation = (np.equal.outer(each, each) for each in distinct.T[:2])
    places = distinct[:, 2:]
    apart = np.linalg.norm(places[:, None] - places * MIRRORS[:, None, None], axis=-1) / SMOOTHNESS
    alike = (1 + apart) * np.exp(-apart)  # Matérn's, which allows for the shadows of the edges
    covariance = UNSYMMETRIC * alike[0] + ODD * np.tensordot(MIRRORS.prod(axis=1), alike, 1)
    root = root_of(covariance * blank * (1 - anew + anew * orientation))
    nearness = np.sqrt(PLACE @ PLACE / np.sum(places**2, axis=1))[:, None]
    plain = places[:, 1:3].prod(axis=1, keepdims=True) / PLACE[1:3].prod() * nearness**2
    plain = plain * nearness**PLAIN_FALLS * np.sqrt(PLAIN / len(PLAIN_FALLS))
    root = np.hstack([root * nearness**FALL, plain])
    mixing = np.column_stack([strengths[:, None] * root[which], np.sqrt(LIKE_K) * like_k])
    return np.split(mixing, np.cumsum([len(run.currents) for run in runs])[:-1])


def _coils_of(run: RunState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each one's centre as the twisted body sees it, with its radius; and, beside the standard
    coil's, its length of wire and its K."""
    stated = run.model.bodies[0].placed.geometry
    centres = coil_poses(stated)[0] @ turn_about_fibre(stated.twist) - stated.center
    wire = np.abs(stated.signed_turns) * stated.coil_radius / (TURNS * PLACE[3])
    own_k = np.diag(run.bodies[0].interior.magnetisation)[SMOOTH:] / OWN_K
    return np.column_stack([centres, stated.coil_radius]), wire, own_k
