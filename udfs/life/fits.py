"""The result of fitting: one array for each field of the SQL struct. NaN stands for NULL."""

import numpy as np

from ..groups import BoolArray, TextArray
from .lives import OK

ESTIMATES = (
    *("shape", "scale", "location", "shape_se", "scale_se"),
    *("shape_lower", "shape_upper", "scale_lower", "scale_upper", "confidence", "log_covariance"),
    *("loglik", "aic", "rho"),
)
FIELD_TYPES = {
    **dict.fromkeys(("distribution", "method"), "VARCHAR"),
    **dict.fromkeys((*ESTIMATES, "n", "failures"), "DOUBLE"),
    "iterations": "INTEGER",
    "status": "VARCHAR",
}


class Fits(dict[str, np.ndarray]):
    @classmethod
    def blank(cls, status: TextArray) -> "Fits":
        fits = cls(
            (name, np.full(len(status), None if kind == "VARCHAR" else np.nan)) for name, kind in FIELD_TYPES.items()
        )
        fits["status"] = status.copy()
        return fits

    @property
    def ok(self) -> BoolArray:
        return self["status"] == OK

    def take(self, chosen: np.ndarray) -> "Fits":
        return Fits((name, values[chosen]) for name, values in self.items())

    def put(self, chosen: np.ndarray, other: "Fits") -> None:
        """Replace the chosen groups' fits by `other`, which has one for each of them."""
        for name, values in self.items():
            values[chosen] = other[name]

    def withhold_declined(self) -> None:
        """Leave no number in a fit whose status is not ok."""
        declined = ~self.ok
        for name in ESTIMATES:
            self[name] = np.where(declined, np.nan, self[name])
