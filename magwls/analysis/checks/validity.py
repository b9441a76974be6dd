"""Whether the fit has settled, and lies where the model holds."""

from collections.abc import Iterator

import numpy as np

from magwls.analysis.apparatus import FAR_OUTSIDE, Apparatus
from magwls.estimators.fit import Fit
from magwls.inference.minimise import has_converged
from magwls.model.components.pendulum import MEAN_ANGLE
from magwls.model.parameters import Name
from magwls.model.point import by_run
from magwls.model.run_model import RunModel, largest_angle
from magwls.notices import notice
from magwls.physics.coupling_tables import WIDEST_SWING
from magwls.physics.eddy import loss_susceptibility

NEGATIVE_SIGMAS = 5.0
SELF_INDUCTANCE_SHARE = 0.1  # of the requirement on χ
SELF_INDUCTANCE_PRECISION = 0.01  # where the model has it
UNSTABLE_GROWTH = 3.0  # of a free swing over one run


def invalidities(fit: Fit, apparatus: Apparatus) -> Iterator[str]:
    """Each of these makes the verdict `inconsistent`."""
    joint = fit.problem.joint
    if joint is None:
        return
    models, changes, _, jacobians, _ = joint.point
    for model, own, jacobian in zip(models, by_run(models, changes), jacobians, strict=True):
        place = f"run {model.number}"
        if (angle := largest_angle(model, own)) > WIDEST_SWING:
            sentence = (
                f"{place}: the pendulum turns {angle:.2g} rad from rest, and the model follows it "
                f"to {WIDEST_SWING} rad only; check signal.unit, or reduce the swing"
            )
            yield notice("swing_too_wide", sentence, [model.number])
        elif model.swing and _is_unstable(
            model, -jacobian[:, model.inputs[Name(MEAN_ANGLE, place)]]
        ):
            sentence = (
                f"{place}: the field makes the pendulum unstable, so that any swing grows; lower "
                "the current, or move the drive away from the resonance and from twice it"
            )
            yield notice("unstable", sentence, [model.number])
    if not has_converged(joint):
        yield notice("not_settled", "the fit of the apparatus did not settle on a best value")
    conductivity = apparatus.get("conductivity")
    if conductivity and conductivity["value"] is not None:
        value, sigma = conductivity["value"], conductivity["sigma"]
        limit = fit.problem.campaign.requirements.susceptibility
        if value < -NEGATIVE_SIGMAS * sigma and abs(_loss(fit, value)) > limit:
            sentence = (
                f"the conductivity comes out negative, at {value:.2g} ± {sigma:.1g} S/m: the "
                "signal at twice the drive frequency is out of phase; check drive.phase and delay"
            )
            yield notice("negative_conductivity", sentence)


def apparatus_warnings(fit: Fit, apparatus: Apparatus) -> Iterator[str]:
    outside = [name for name, entry in apparatus.items() if entry["outside_prior"]]
    if outside:
        sentence = (
            f"the runs put these over {FAR_OUTSIDE:g} σ from what is stated: {'; '.join(outside)}. "
            "Check the stated values, or widen their uncertainties"
        )
        yield notice("outside_prior", sentence)
    campaign = fit.problem.campaign
    mimicked = _loss(fit, apparatus.get("conductivity", {}).get("value") or 0.0) ** 2
    left_out = mimicked * (1 if campaign.laboratory is None else SELF_INDUCTANCE_PRECISION)
    if left_out >= SELF_INDUCTANCE_SHARE * campaign.requirements.susceptibility:
        allowed = "leaves out" if campaign.laboratory is None else "has only to about 1 %"
        sentence = (
            f"the eddy currents' self-inductance, which the model {allowed}, lowers chi by about "
            f"{mimicked:.1e}; it falls as the square of the drive frequency"
        )
        yield notice("self_inductance", sentence)


def _loss(fit: Fit, conductivity: float) -> float:
    """χ″ of the test mass under the fastest drive."""
    periods = [m.stream.period_s for m in fit.problem.models if m.setup.coils]
    side = float(np.median(fit.problem.campaign.test_mass.edges))
    return loss_susceptibility(conductivity, side, 1 / min(periods, default=np.inf))


def _is_unstable(model: RunModel, stiffness: np.ndarray) -> bool:
    """By Floquet's method, for the `stiffness` (N m/rad) of fibre and field in each row.

    It leaves out the damping, so a parametric resonance counts only if the record shows it too.
    """
    stream, swing = model.stream, model.swing
    assert swing is not None
    step = stream.row_filter.row_interval
    phase = step * np.sqrt(stiffness[stream.valid].astype(complex) / model.setup.pendulum.inertia)
    cosine, sinc = np.cos(phase).real, np.sinc(phase / np.pi).real
    steps = np.moveaxis(np.array([[cosine, sinc], [-(phase**2).real * sinc, cosine]]), -1, 0)
    with np.errstate(all="ignore"):
        while len(steps) > 1:
            steps = np.concatenate([steps[1::2] @ steps[:-1:2], steps[len(steps) // 2 * 2 :]])
    stable = abs(np.trace(steps[0])) <= UNSTABLE_GROWTH + 1 / UNSTABLE_GROWTH
    first, *_, last = (np.std(part) for part in np.array_split(swing.angle, 5))
    return not stable and (stiffness[stream.valid].mean() <= 0 or last > 2 * first)
