"""Every UDF, and what it returns. Its code is imported when a query first calls it, so opening a database is quick."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

import numpy as np
import pyarrow as pa

from .life.fits import FIELD_TYPES

# Threads that import one package at once can each see it half made.
_IMPORTING = threading.Lock()


@dataclass(frozen=True)
class Udf:
    """`udf_NAME` in a module here, which SQL calls as `_udf_NAME`.

    It takes one Arrow column, usually a struct that a macro in `sql/` has packed and typed, and then `extras`.
    """

    module: str
    name: str
    returns: str
    extras: tuple[object, ...] = ()

    def __call__(self, argument: pa.ChunkedArray) -> pa.Array:
        whole = argument.chunk(0) if argument.num_chunks == 1 else argument.combine_chunks()
        # Kernels use infinities and NaN on purpose, and account for them in their statuses.
        with np.errstate(all="ignore"):
            return self._function(whole, *self.extras)

    @cached_property
    def _function(self) -> Callable[..., pa.Array]:
        with _IMPORTING:
            return getattr(import_module(f".{self.module}", __package__), f"udf_{self.name}")


_FIT = "STRUCT(" + ", ".join(f'"{name}" {kind}' for name, kind in FIELD_TYPES.items()) + ")"
_BOUNDED = "STRUCT(estimate DOUBLE, lower DOUBLE, upper DOUBLE)"
_TOTALS = "STRUCT(maker VARCHAR, model VARCHAR, module VARCHAR, devices BIGINT, expected DOUBLE, lower DOUBLE, upper DOUBLE)[]"
_RETURNS = {
    "life.wrappers": {
        "fit": _FIT,
        "fleet_fits": f"STRUCT(fit {_FIT}, own_weight DOUBLE)[]",
        "life_curve": 'STRUCT("time" DOUBLE, reliability DOUBLE, lower DOUBLE, upper DOUBLE)[]',
        "remaining_life": "DOUBLE",
        "replacement_age": "DOUBLE",
        "series_mtbf": "DOUBLE",
        "series_b_life": "DOUBLE",
        "prediction_interval": "STRUCT(lower DOUBLE, upper DOUBLE)",
    },
    "life.trust_wrappers": {
        "life_bounds": f"STRUCT(shape {_BOUNDED}, scale {_BOUNDED}, b_life {_BOUNDED}, mtbf {_BOUNDED}, reliability {_BOUNDED}, status VARCHAR)",
        "mtbf_bounds": _BOUNDED,
        "fit_quality": "STRUCT(distance DOUBLE, p_value DOUBLE, status VARCHAR)",
        "plan_evidence": "STRUCT(mtbf_lower DOUBLE, mtbf_upper DOUBLE, alert_age_lower DOUBLE, alert_age_upper DOUBLE, p_value DOUBLE, early BOOLEAN, falls BOOLEAN)",
        "mtbf_spread": "DOUBLE",
    },
    "life.regression_wrappers": {
        "life_regression": """STRUCT(
            terms STRUCT(term VARCHAR, "value" DOUBLE, se DOUBLE, lower DOUBLE, upper DOUBLE, p_value DOUBLE)[],
            shape DOUBLE, loglik DOUBLE, aic DOUBLE, n DOUBLE, failures DOUBLE, status VARCHAR, distribution VARCHAR, confidence DOUBLE,
            features STRUCT("name" VARCHAR, centre DOUBLE, levels VARCHAR[])[], covariance DOUBLE[]
        )""",
        "life_at": _FIT,
        "log_rank": "STRUCT(chi_square DOUBLE, df INTEGER, p_value DOUBLE, status VARCHAR)",
    },
    "life.repeat_wrappers": {
        "mean_defects": 'STRUCT("time" DOUBLE, mean DOUBLE, se DOUBLE, lower DOUBLE, upper DOUBLE)[]',
        "repair_fit": "STRUCT(shape DOUBLE, scale DOUBLE, shape_lower DOUBLE, shape_upper DOUBLE, loglik DOUBLE, units BIGINT, failures BIGINT, status VARCHAR)",
        "mixture_fit": f"STRUCT(parts STRUCT(share DOUBLE, fit {_FIT})[], loglik DOUBLE, aic DOUBLE, status VARCHAR)",
    },
    "risk.wrappers": {
        "risk": f"""STRUCT(
            devices STRUCT(
                device_id VARCHAR, maker VARCHAR, model VARCHAR, age DOUBLE, defects BIGINT, last_defect_at TIMESTAMP,
                expected DOUBLE, probability DOUBLE, rank BIGINT, reasons VARCHAR[]
            )[],
            model {_TOTALS}, module {_TOTALS}, fleet {_TOTALS},
            factors STRUCT(factor VARCHAR, level VARCHAR, ratio DOUBLE, lower DOUBLE, upper DOUBLE)[],
            status VARCHAR, total_status VARCHAR, sites_differ BOOLEAN
        )""",
    },
    "neural.wrappers": {
        "train_network": "BLOB",
        "network_error": "STRUCT(rmse DOUBLE, mae DOUBLE, max_error DOUBLE, r2 DOUBLE)",
        "model_key": "BIGINT",
        "predict": "DOUBLE",
        "bp_expand": f'STRUCT(points STRUCT("time" DOUBLE, reliability DOUBLE)[], weibull {_FIT}, exponential {_FIT}, best {_FIT}, status VARCHAR)',
    },
    "neural.classifying": {
        "train_classifier": "BLOB",
        "classifier_error": "STRUCT(accuracy DOUBLE, log_loss DOUBLE)",
        "classify": 'STRUCT("label" VARCHAR, probability DOUBLE, probabilities MAP(VARCHAR, DOUBLE))',
    },
    "kept": {
        "is_kept": "BOOLEAN",
    },
    "ahp": {
        "ahp": "STRUCT(weights DOUBLE[], consistency_ratio DOUBLE)",
    },
    "bayes.wrappers": {
        "structure_problems": "STRUCT(node VARCHAR, problem VARCHAR)[]",
        "is_learnable": "BOOLEAN",
        "expected_counts": 'STRUCT(node VARCHAR, "number" BIGINT, "count" DOUBLE)[]',
    },
    "trees.wrappers": {
        "tree_probability": "DOUBLE",
        "tree_cut_set_count": "VARCHAR",
        "tree_cut_sets": "STRUCT(events VARCHAR[], size INTEGER, probability DOUBLE)[]",
        "tree_importance": "STRUCT(event VARCHAR, birnbaum DOUBLE, criticality DOUBLE, diagnostic DOUBLE, raw DOUBLE, rrw DOUBLE)[]",
    },
}
UDFS = tuple(Udf(module, name, returns) for module, listed in _RETURNS.items() for name, returns in listed.items())
