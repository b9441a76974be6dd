"""Whether one test mass in one apparatus explains every run, within the total uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from magwls.analysis.checks.amplitudes import RunAmplitudes
from magwls.calibration.information import LinearFit
from magwls.calibration.run_model import WITNESS
from magwls.calibration.whitening import Whitening
from magwls.physics.tolerances import Error
from magwls.solve import solved

RIDGE = 1e-15  # some of the runs need not determine every parameter
MOST_CULPRITS = 6  # runs, that are each left out in earnest
ACCEPTABLE = 1e-3  # a probability, for a χ² that needs no explanation


@dataclass(frozen=True)
class Agreement:
    chi_square: float
    degrees_of_freedom: int
    probability: float  # of so large a χ² by chance
    worst_run: int | None  # counted from 1: the one run, if any, without which the rest agree


@dataclass(frozen=True, eq=False)
class AmplitudeFit:
    """The fit seen in a few amplitudes of each run, where nearly all that it knows lies.

    The unknowns are fitted afresh, so the answer does not depend on the method.
    """

    fit: LinearFit
    # By run: the columns whose amplitudes count, and those that are left free.
    columns: Mapping[int, tuple[np.ndarray, np.ndarray]]

    @cached_property
    def _seen(self) -> LinearFit:
        """A witness's response is told by all the other frequencies, and so is held as it is."""
        return self.fit.keeping(~self.fit.unknowns.having(WITNESS))

    @cached_property
    def _tables(self) -> dict[int, np.ndarray]:
        """In σ of each run's amplitudes: the design, and then the residual."""
        information, tables = self.fit.information, {}
        for run, design in enumerate(information.by_run(self._seen.unknowns.to_inputs)):
            white = np.column_stack([design, information.residuals[run]])
            whitening = information.whitenings[run]
            rows = len(white) - len(whitening.level)
            amplitudes = white[:0]
            if run in self.columns:
                amplitudes = _directions(whitening, *self.columns[run]).T @ white[:rows]
            tables[run] = np.vstack([amplitudes, white[rows:]])
        return tables

    def _least_squares(self, table: np.ndarray) -> tuple[float, np.ndarray]:
        """The least χ², with the priors' share, and the residual there."""
        design, residual = table[:, :-1], table[:, -1]
        precision, start = self._seen.unknowns.precision, self._seen.start
        gradient = residual @ design - precision * start
        step = solved(design.T @ design, gradient[:, None], precision, RIDGE)[:, 0]
        left = residual - design @ step
        return float(left @ left + precision @ (start + step) ** 2), left

    def likeliest_culprits(self) -> list[int]:
        """The few runs whose amplitudes cost the most χ², by one solve for all of them.

        Leaving out rows with the residual r and the leverage H gains rᵀ(1 − H)⁻¹r.
        """
        if len(self.columns) <= MOST_CULPRITS:
            return list(self.columns)
        table = np.vstack(list(self._tables.values()))
        design, left = table[:, :-1], self._least_squares(table)[1]
        spread = solved(design.T @ design, design.T, self._seen.unknowns.precision, RIDGE)
        gains, first = {}, 0
        for run, own in self._tables.items():
            rows = slice(first, first + len(own) - len(self.fit.information.whitenings[run].level))
            first += len(own)
            shares, axes = np.linalg.eigh(np.eye(len(left[rows])) - design[rows] @ spread[:, rows])
            gains[run] = np.sum((left[rows] @ axes) ** 2 / np.maximum(shares, 1e-9))
        return sorted(self.columns, key=gains.__getitem__)[-MOST_CULPRITS:]

    def misfit(self, left_out: int | None = None) -> tuple[float, int]:
        """The least χ², with the priors' share, and its degrees of freedom."""
        unknowns, tables = self._seen.unknowns, dict(self._tables)
        if left_out is not None:
            levels = len(self.fit.information.whitenings[left_out].level)
            tables[left_out] = tables[left_out][len(tables[left_out]) - levels :]
        table = np.vstack(list(tables.values()))
        design, misfit = table[:, :-1], self._least_squares(table)[0]
        # A prior that stands in for ignorance is no measurement, and adds no degree of freedom.
        free = (
            design[:, ~unknowns.stated] * np.nan_to_num(unknowns.sigmas, posinf=1)[~unknowns.stated]
        )
        norms = np.linalg.norm(free, axis=0)
        seen = (norms > 1) | (np.isinf(unknowns.sigmas[~unknowns.stated]) & (norms > 0))
        rank = np.linalg.matrix_rank(free[:, seen] / norms[seen], 1e-6) if seen.any() else 0
        return misfit, len(table) - int(rank)

    def agreement(self) -> Agreement | None:
        """None if the runs hold no more amplitudes than unknowns."""
        misfit, freedom = self.misfit() if self.columns else (0.0, 0)
        if freedom <= 0:
            return None
        probability, culprits = float(chdtrc(freedom, misfit)), []
        if probability < ACCEPTABLE and len(self.columns) > 1:
            culprits = [
                run for run in self.likeliest_culprits() if is_acceptable(*self.misfit(run))
            ]
        return Agreement(
            misfit, freedom, probability, culprits[0] + 1 if len(culprits) == 1 else None
        )


def is_acceptable(chi_square: float, freedom: int) -> bool:
    return freedom <= 0 or bool(chdtrc(freedom, max(chi_square, 0.0)) > ACCEPTABLE)


def in_phase_columns(run: RunAmplitudes, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """They leave out what has a check of its own: 3f, and quadrature that no parameter can make."""
    kept = run.reached_by(design)
    for name in set(run.components) - {"3f"}:
        kept[run.pair(name).start] = True
    return run.columns[:, kept], run.columns[:, ~kept]


def signal_columns(run: RunAmplitudes, fit: LinearFit, index: int) -> tuple[np.ndarray, np.ndarray]:
    """In phase and in quadrature, and the drift of phase that a wrong frequency would give."""
    kept = np.ones(len(run.values), dtype=bool)
    if "3f" in run.components:
        kept[run.pair("3f")] = False
    point = fit.information.point
    drift = point.slopes(False)[index][:, point.models[index].inputs[Error("drive_frequency", "")]]
    return np.column_stack([run.columns[:, kept], drift]), run.columns[:, ~kept]


def _directions(whitening: Whitening, kept: np.ndarray, free: np.ndarray) -> np.ndarray:
    """An orthonormal basis for what the white `kept` columns have beyond the `free` ones."""
    white = whitening(np.hstack([free, kept]))
    white = white[: len(white) - len(whitening.level)]
    norms = np.linalg.norm(white, axis=0)
    others, own = np.hsplit(white / np.where(norms > 0, norms, 1.0), [free.shape[1]])
    basis = np.linalg.qr(others)[0]
    return orth(own - basis @ (basis.T @ own), 1e-6)
