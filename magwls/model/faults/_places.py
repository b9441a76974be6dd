"""A torque from each coil that depends on where the coil stands, in a way that nobody knows.

It is taken as a smooth random function of the coil's place and axis, which falls quickly with
distance. Most of it changes sign as the coil is mirrored in a plane of the cube's symmetry, and
so comes again after each quarter of a turn. A real effect is likely to be as plain as that allows,
so much of the variance goes to y z over a power of the distance, to a pressure on the faces, and to
the shape of the coil's own K, which is the hardest to tell from χ. Off the fibre, the net force
gives a torque too.
"""

from collections.abc import Sequence

import numpy as np

from magwls.model.fault import root_of
from magwls.model.faults._faces import pressed, pressed_in
from magwls.model.run_state import RunState
from magwls.physics.apparatus import PAPER_SIDE
from magwls.physics.interior import SMOOTH, coil_poses, turn_about_fibre

# The coil that sizes are given for: its x, y, z and radius in m, its turns, and its K in N m/A².
PLACE, TURNS, OWN_K = np.array([0.0, 0.025, 0.0625, 0.03]), 240, 1.1e-6
SMOOTHNESS = 0.015  # m, over which a coil must move to act in another way
FALL = 3  # the power of the distance
PLAIN_FALLS = np.array([2, 3, 5])  # those of the plain shapes
# The variances of the kinds of shape, at the standard place.
LIKE_K, ON_FACES, PLAIN, ODD, UNSYMMETRIC = 0.3, 0.5, 0.2, 0.4, 0.02
EVEN_LEVER = 0.003  # m, at which the net force gives as much as the rest
SEAT = 3e-4  # m, by which the test mass lies off its stated place in each orientation
FOURFOLD = 0.9  # the correlation after a quarter of a turn
# A place is x, y, z, the radius, and three lengths for the axis. It is mirrored in y, z, or both.
BY_Y, BY_Z = np.array([[1, -1, 1, -1], [1, 1, -1, -1]])
MIRRORS = np.column_stack([[1] * 4, BY_Y, BY_Z, np.ones((4, 3)), BY_Y * BY_Z])
SWAPPED, SWAPPED_SIGNS = [0, 2, 1, 3, 4, 5, 6], np.array([1, 1, 1, 1, 1, -1, 1])  # y with z


def by_place(runs: Sequence[RunState], anew: float) -> list[np.ndarray]:
    """For each run, (coils, unknowns). The share `anew` differs between the orientations."""
    places, strengths, like_k = map(np.concatenate, zip(*map(_coils_of, runs), strict=True))
    hung = [
        (s.blank, s.orientation_deg, *s.bodies[0].test_mass.center[1:])
        for s in (run.model.setup for run in runs)
        for _ in s.coils
    ]
    # To a tenth of a millimetre, so that runs at one setting count once.
    distinct, which = np.unique(
        np.round(np.column_stack([hung, places]), 4), axis=0, return_inverse=True
    )
    blank, orientation = (np.equal.outer(each, each) for each in distinct.T[:2])
    (lever_y, lever_z), places = distinct.T[2:4, :, None] / EVEN_LEVER, distinct[:, 4:]
    alike, across = _alike(places, places), _alike(places, places[:, SWAPPED] * SWAPPED_SIGNS)
    turning = np.tensordot(BY_Y * BY_Z, alike - FOURFOLD * across, 1)
    along_y, along_z = np.tensordot([BY_Y, BY_Z], alike, 1)
    seat = (SEAT / EVEN_LEVER) ** 2 * orientation
    pushing = (lever_z * lever_z.T + seat) * along_y + (lever_y * lever_y.T + seat) * along_z
    covariance = UNSYMMETRIC * alike[0] + ODD * (turning + pushing / 2)
    root = root_of(covariance * blank * (1 - anew + anew * orientation))
    nearness = np.sqrt(PLACE @ PLACE / np.sum(places[:, :4] ** 2, axis=1))[:, None]
    y, z = places.T[1:3, :, None] * nearness
    square, diagonal = 2 * places.T[5:, :, None] / places[:, 3:4]  # how the axis lies
    plain = np.array([y * z * square, (y**2 - z**2) / 2 * diagonal]) / PLACE[1:3].prod()
    plain = [*plain, (lever_z * y - lever_y * z) / PLACE[2]]
    falls = nearness**PLAIN_FALLS * np.sqrt(PLAIN / len(PLAIN_FALLS))
    root = np.hstack([root * nearness**FALL, *(each * falls for each in plain)])
    root = np.hstack([root[which], np.sqrt(ON_FACES) * _on_faces(runs)])
    mixing = np.column_stack([strengths[:, None] * root, np.sqrt(LIKE_K) * like_k])
    return np.split(mixing, np.cumsum([len(run.currents) for run in runs])[:-1])


def _on_faces(runs: Sequence[RunState]) -> np.ndarray:
    """(coils of all runs, laws), with a sum of squares of 1 for the standard coil."""
    cube = np.full(3, PAPER_SIDE), np.eye(3), np.zeros(3)
    standard = pressed(PLACE[:3], np.eye(3)[2], PLACE[3], *cube)
    return np.vstack(list(map(pressed_in, runs))) / standard / np.sqrt(len(standard))


def _alike(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Matérn's correlation, which allows for the edges' shadows: (mirrors, places, places)."""
    apart = np.linalg.norm(first[:, None] - second * MIRRORS[:, None, None], axis=-1) / SMOOTHNESS
    return (1 + apart) * np.exp(-apart)


def _coils_of(run: RunState) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each one's place as the twisted body sees it; and, beside the standard coil's, its length of
    wire and its K. The lengths for the axis change by about as much as a tilt moves the wire."""
    stated = run.model.bodies[0].placed.geometry
    centres, axes = np.array(coil_poses(stated)) @ turn_about_fibre(stated.twist)
    x, y, z = axes.T
    tilts = stated.coil_radius * np.array([x**2, (y**2 - z**2) / 2, y * z])
    wire = np.abs(stated.signed_turns) * stated.coil_radius / (TURNS * PLACE[3])
    own_k = np.diag(run.bodies[0].interior.magnetisation)[SMOOTH:] / OWN_K
    return np.column_stack([centres - stated.center, stated.coil_radius, tilts.T]), wire, own_k
