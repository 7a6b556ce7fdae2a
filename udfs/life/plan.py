"""How far a model's maintenance plan can be trusted."""

import numpy as np

from ..groups import FloatArray
from .families import FAMILIES, WEIBULL, Family
from .fits import Fits
from .lives import Lives
from .maximum_likelihood import two_sided_z
from .profile import life_bounds
from .quality import fit_quality

_NAMES = ("mtbf_lower", "mtbf_upper", "alert_age_lower", "alert_age_upper")


def plan_evidence(lives: Lives, fits: Fits, p: FloatArray) -> dict[str, np.ndarray]:
    """Bounds on the mean life and on the age by which a share p fails, the fit's p-value, and whether failures are early."""
    bounds, p_value = np.full((4, len(p)), np.nan), np.full(len(p), np.nan)
    pooled = fits.ok & (fits["method"] == "pooled")
    for name, family in FAMILIES.items():
        if (own := fits.ok & ~pooled & (fits["distribution"] == name)).any():
            found = life_bounds(lives.take(own), name, fits["confidence"][own], p[own], p[own], ("mtbf", "b_life"))[0]
            bounds[:, own] = [*found["mtbf"][1:], *found["b_life"][1:]]
            p_value[own] = fit_quality(lives.take(own), name, measured=False)[1]
        if (rows := pooled & (fits["distribution"] == name)).any():
            bounds[:, rows] = _pooled_bounds(fits.take(rows), family, p[rows])
    # Whatever the distribution, the Weibull's shape tells whether the rate falls with age.
    shapes, status = life_bounds(lives, WEIBULL.name, np.full(len(p), 0.95), p, p, ("shape",))
    early = (shapes["shape"][2] < 1) | np.array([text.startswith(WEIBULL.too_flat) for text in status], bool)
    return {**dict(zip(_NAMES, bounds, strict=True)), "p_value": p_value, "early": early}


def _pooled_bounds(fits: Fits, family: Family, p: FloatArray) -> list[FloatArray]:
    """The extremes around the posterior's ellipse. It is drawn where the posterior is nearest to normal: in ln slope, and
    in the standard value of the age whose own error is independent of the slope's.
    """
    slope, slope_error = fits["shape"] ** family.shape_power, fits["shape_se"] / fits["shape"]
    covariance = family.shape_power * fits["log_covariance"]
    pivot = np.where(slope_error > 0, covariance / slope_error**2, 0)  # its ln (age / scale)
    pivot_error = slope * np.sqrt(np.maximum((fits["scale_se"] / fits["scale"]) ** 2 - pivot * covariance, 0))
    angles, radius = np.linspace(0, 2 * np.pi, 360, endpoint=False)[:, None], two_sided_z(fits["confidence"])
    slopes = slope * np.exp(radius * slope_error * np.sin(angles))
    log_scales = pivot - (slope * pivot + radius * pivot_error * np.cos(angles)) / slopes
    excesses = family.log_mean(slopes)[0], family.inverse(np.log(-np.log1p(-p))) / slopes
    return [fits["scale"] * np.exp(end(log_scales + excess, axis=0)) for excess in excesses for end in (np.min, np.max)]
