"""The report's figure of the fitted apparatus: each quantity against its prior."""

import numpy as np

from magwls.analysis.apparatus import FAR_OUTSIDE, Apparatus
from magwls.reporting.svg_panel import text

ROW, TOP, CENTER, PER_SIGMA = 17, 30, 740, 60  # pixels
SHOWN_SIGMAS = 5.5


def apparatus_figure(apparatus: Apparatus) -> tuple[str, int]:
    """The content of an SVG element 1100 pixels wide, and its height; empty without priors."""
    entries = {name: e for name, e in apparatus.items() if e["prior"] and e["prior"]["sigma"]}
    if not entries:
        return "", 0
    bottom = TOP + ROW * len(entries)

    def across(sigmas: float) -> float:
        return CENTER + PER_SIGMA * float(np.clip(sigmas, -SHOWN_SIGMAS, SHOWN_SIGMAS))

    parts = [
        f'<rect class="prior" x="{across(-1)}" y="{TOP}" '
        f'width="{2 * PER_SIGMA}" height="{bottom - TOP}"/>'
    ]
    for tick in range(-5, 6):
        style = "drive" if abs(tick) == FAR_OUTSIDE else "grid"
        parts.append(f'<path class="{style}" d="M{across(tick)} {TOP}V{bottom}"/>')
        parts += [text(across(tick), y, str(tick), "middle") for y in (TOP - 8, bottom + 16)]
    parts.append(text(CENTER, bottom + 36, "fitted less stated, in σ of the prior", "middle"))
    for row, (name, entry) in enumerate(entries.items()):
        prior, y = entry["prior"], TOP + ROW * (row + 0.5)
        pull = (entry["value"] - prior["value"]) / prior["sigma"]
        left, right = (across(pull + side * entry["sigma"] / prior["sigma"]) for side in (-1, 1))
        style = "outside" if entry["outside_prior"] else "data"
        parts.append(text(across(-SHOWN_SIGMAS) - 10, y + 4, name, "end"))
        parts.append(f'<path class="{style}" d="M{left:.1f} {y}H{right:.1f}"/>')
        parts.append(f'<path class="{style} dots" d="M{across(pull):.1f} {y}h0"/>')
        if entry["outside_prior"]:
            parts.append(
                text(
                    across(pull) - np.copysign(12, pull),
                    y + 4,
                    f"{pull:+.1f} σ",
                    "end" if pull > 0 else "start",
                )
            )
    return "".join(parts), bottom + 46
