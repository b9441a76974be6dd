"""Whether one test mass in one apparatus explains every run, within the total uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth
from scipy.special import chdtrc

from magwls.analysis.checks.amplitudes import RunAmplitudes
from magwls.inference.joint_fit import JointFit
from magwls.inference.posterior import Posterior
from magwls.inference.whitening import Whitening
from magwls.model.components.witnesses import WITNESS
from magwls.model.parameters import Name
from magwls.model.point import Point, along

RIDGE = 1e-15  # some of the runs need not determine every parameter
MOST_CULPRITS = 6  # runs, that are each left out in earnest
ACCEPTABLE = 1e-3  # a probability, for a χ² that needs no explanation

# By run: the columns whose amplitudes count, and those that are left free.
Columns = Mapping[int, tuple[np.ndarray, np.ndarray]]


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

    columns: Columns
    posterior: Posterior  # for the priors
    design: np.ndarray  # (amplitudes, unknowns), in σ of each amplitude
    residual: np.ndarray
    runs: np.ndarray  # each amplitude's; -1 for a run's mean torque, which is never left out

    def best_fit(
        self, kept: np.ndarray | slice = slice(None)
    ) -> tuple[Posterior, float, np.ndarray]:
        """Of the amplitudes `kept`; with the least χ², priors included, and the residual there."""
        design, residual = self.design[kept], self.residual[kept]
        posterior = replace(self.posterior, normal=design.T @ design, projection=residual @ design)
        step = posterior.step()
        left = residual - design @ step
        return (
            posterior,
            float(left @ left + posterior.precision @ (posterior.start + step) ** 2),
            left,
        )

    def likeliest_culprits(self) -> list[int]:
        """The few runs whose amplitudes cost the most χ², by one solve for all of them.

        Leaving out rows with the residual r and the leverage H gains rᵀ(1 − H)⁻¹r.
        """
        if len(self.columns) <= MOST_CULPRITS:
            return list(self.columns)
        posterior, _, left = self.best_fit()
        spread, gains = posterior.solve(self.design.T), {}
        for run in self.columns:
            rows = self.runs == run
            shares, axes = np.linalg.eigh(np.eye(rows.sum()) - self.design[rows] @ spread[:, rows])
            gains[run] = np.sum((left[rows] @ axes) ** 2 / np.maximum(shares, 1e-9))
        return sorted(gains, key=gains.__getitem__)[-MOST_CULPRITS:]

    def misfit(self, left_out: int | None = None) -> tuple[float, int]:
        """The least χ², with the priors' share, and its degrees of freedom."""
        unknowns, kept = self.posterior.unknowns, self.runs != left_out
        # A prior that stands in for ignorance is no measurement, and adds no degree of freedom.
        sigmas = unknowns.sigmas[~unknowns.stated]
        free = self.design[kept][:, ~unknowns.stated] * np.nan_to_num(sigmas, posinf=1)
        norms = np.linalg.norm(free, axis=0)
        seen = (norms > 1) | (np.isinf(sigmas) & (norms > 0))
        rank = np.linalg.matrix_rank(free[:, seen] / norms[seen], 1e-6) if seen.any() else 0
        return self.best_fit(kept)[1], int(kept.sum() - rank)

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


def amplitude_fit(fit: JointFit, columns: Columns) -> AmplitudeFit:
    """A witness's response is told by all the other frequencies, and so is held as it is."""
    seen = fit.posterior.free & ~fit.posterior.unknowns.having(WITNESS)
    unknowns, tables, runs = fit.posterior.unknowns.where(seen), [], list[int]()
    for run, whitening in enumerate(fit.whitenings):
        white = np.column_stack([fit.designs[run], fit.residuals[run]])
        own = white[:0]
        if run in columns:
            own = directions_of(whitening, *columns[run]).T @ white[whitening.rows]
        tables.append(np.vstack([own, white[whitening.rows.stop :]]))
        runs += [run] * len(own) + [-1] * len(whitening.mean)
    design = np.vstack(along([table[:, :-1] for table in tables], unknowns.to_inputs))
    start, nothing = fit.posterior.start[seen], np.zeros(0)
    priors = Posterior(unknowns, start, nothing, nothing, seen[seen], ridge=RIDGE)
    residual = np.concatenate([table[:, -1] for table in tables])
    return AmplitudeFit(columns, priors, design, residual, np.array(runs))


def is_acceptable(chi_square: float, freedom: int) -> bool:
    return freedom <= 0 or bool(chdtrc(freedom, max(chi_square, 0.0)) > ACCEPTABLE)


def in_phase_columns(run: RunAmplitudes, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """They leave out what has a check of its own: 3f, and quadrature that no parameter can make."""
    kept = run.reached_by(design)
    for name in set(run.components) - {"3f"}:
        kept[run.pair(name).start] = True
    return run.columns[:, kept], run.columns[:, ~kept]


def signal_columns(run: RunAmplitudes, point: Point, index: int) -> tuple[np.ndarray, np.ndarray]:
    """In phase and in quadrature, and the drift of phase that a wrong frequency would give."""
    kept = np.ones(len(run.values), dtype=bool)
    if "3f" in run.components:
        kept[run.pair("3f")] = False
    drift = point.jacobians[index][:, point.models[index].inputs[Name("drive_frequency")]]
    return np.column_stack([run.columns[:, kept], drift]), run.columns[:, ~kept]


def directions_of(
    whitening: Whitening, kept: np.ndarray, free: np.ndarray, least: float = 1e-6
) -> np.ndarray:
    """An orthonormal basis for what the white `kept` columns have beyond the `free` ones."""
    white = whitening(np.hstack([free, kept]))[whitening.rows]
    norms = np.linalg.norm(white, axis=0)
    others, own = np.hsplit(white / np.where(norms > 0, norms, 1.0), [free.shape[1]])
    basis = np.linalg.qr(others)[0]
    return orth(own - basis @ (basis.T @ own), least)
