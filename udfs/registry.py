"""Every UDF, and what it returns. Its code is imported when a query first calls it, so opening a database is quick."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

import numpy as np
import pyarrow as pa

from . import blas
from .life import returns as life
from .text import returns as text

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
            function = self._function  # first, since its imports may load a BLAS
            with blas.one_thread:
                return function(whole, *self.extras)

    @cached_property
    def _function(self) -> Callable[..., pa.Array]:
        with _IMPORTING:
            return getattr(import_module(f".{self.module}", __package__), f"udf_{self.name}")


_FIT = life.FIT
_TOTALS = "STRUCT(maker VARCHAR, model VARCHAR, module VARCHAR, devices BIGINT, expected DOUBLE, lower DOUBLE, upper DOUBLE)[]"
_OPTION = 'device_id VARCHAR, maker VARCHAR, model VARCHAR, "action" VARCHAR, cost DOUBLE, defects_avoided DOUBLE, saving DOUBLE'
_RETURNS = {
    **life.RETURNS,
    **text.RETURNS,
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
    "plans.spares": {
        "spare_stock": f"STRUCT(totals {_TOTALS}, status VARCHAR)",
    },
    "plans.wrappers": {
        "work_options": f"STRUCT({_OPTION}, status VARCHAR)[]",
        "work_plan": f"STRUCT(rank BIGINT, {_OPTION}, spent DOUBLE, reasons VARCHAR[])[]",
        "budget_curve": "STRUCT(budget DOUBLE, devices BIGINT, defects_avoided DOUBLE, saving DOUBLE)[]",
        "plan_choices": "STRUCT(serving VARCHAR[], methods VARCHAR[], chosen STRUCT(method VARCHAR, device_id VARCHAR, cost DOUBLE, expected DOUBLE)[])",
        "fleet_outlook": """STRUCT(
            "year" BIGINT, defects DOUBLE, lower BIGINT, upper BIGINT, defect_cost DOUBLE, treated DOUBLE, spent DOUBLE,
            too_old DOUBLE, too_young DOUBLE
        )[]""",
    },
    "plans.hidden_failures": {
        "unavailability": "DOUBLE",
        "test_interval": "DOUBLE",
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
        **dict.fromkeys(("structure_problems", "worded_problems"), "STRUCT(node VARCHAR, problem VARCHAR)[]"),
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
