"""The UDF behind sql/risk/. One row is a whole fleet, and gets the parts of the answer that it asks for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from .. import arrow
from ..arrow import Udf, sorted_codes
from ..groups import Groups, IntArray
from ..interrupts import interruptible
from ..life.lives import OK
from .counts import module_shares, prediction_interval
from .factors import rate_ratios
from .fleet import YEAR, Fleet
from .outlook import Outlook, look_ahead
from .reasons import reasons
from .regression import Regression

_TEXT, _NUMBER = pa.string(), pa.float64()
_FACTOR = pa.struct({"factor": _TEXT, "level": _TEXT, "ratio": _NUMBER, "lower": _NUMBER, "upper": _NUMBER})
_RETURNS = """STRUCT(
    devices STRUCT(
        device_id VARCHAR, maker VARCHAR, model VARCHAR, age DOUBLE, defects BIGINT, last_defect_at TIMESTAMP,
        expected DOUBLE, probability DOUBLE, rank BIGINT, reasons VARCHAR[]
    )[],
    totals STRUCT(maker VARCHAR, model VARCHAR, module VARCHAR, devices BIGINT, expected DOUBLE, lower DOUBLE, upper DOUBLE)[],
    factors STRUCT(factor VARCHAR, level VARCHAR, ratio DOUBLE, lower DOUBLE, upper DOUBLE)[],
    status VARCHAR
)"""


@dataclass(frozen=True)
class _Answer:
    fleet: Fleet
    fitted: Regression | None
    horizon: float  # in years

    @cached_property
    def outlook(self) -> Outlook | None:
        return look_ahead(self.fitted, max(self.horizon, 1e-12)) if self.fitted else None

    def devices(self, rows: IntArray, explained: bool) -> pa.StructArray:
        """In the order of their ranks."""
        expected = probability = np.full(len(rows), np.nan)
        why = arrow.nest(Groups(np.zeros(len(rows), np.intp)), pa.array([], _TEXT))
        if self.fitted and len(rows) and self.outlook:
            rows = rows[np.argsort(-self.outlook.expected[rows], kind="stable")]
            expected, probability = self.outlook.expected[rows], self.outlook.probability[rows]
            why = reasons(self.fleet, self.fitted, self.outlook, rows) if explained else why
        return arrow.structs(
            {
                **{name: self.fleet.devices[name].take(rows) for name in ("device_id", "maker", "model", "age")},
                "defects": self.fleet.defects[rows],
                "last_defect_at": self.fleet.devices["last_defect_at"].take(rows),
                "expected": expected,
                "probability": probability,
                "rank": pa.array(np.arange(1, len(rows) + 1), mask=np.isnan(expected)),
                "reasons": why,
            }
        )

    def totals(self, per: str | None) -> pa.StructArray:
        """For the models that have a device in service."""
        fleet, history = self.fleet, self.fleet.history
        devices = history.by_model(history.in_service * 1.0).astype(np.int64)
        model: np.ndarray = np.flatnonzero(devices if per else [])
        outlook = self.outlook if per else None
        unknown = np.full(history.models, np.nan)
        expected, error = (history.by_model(outlook.expected), outlook.error) if outlook else (unknown, unknown)
        expected, error, module = expected[model], error[model], pa.nulls(len(model), _TEXT)
        if per == "module" and outlook:
            names, codes = sorted_codes(fleet.module)
            kinds = sorted_codes(fleet.devices["kind"].take(fleet.first_of_model))[1]
            pairs = module_shares(kinds, history.model[fleet.device], codes, fleet.found)
            kept = devices[pairs[0]] > 0
            model, code, share, share_error = pairs[0][kept], pairs[1][kept], pairs[2][kept], pairs[3][kept]
            expected, module = history.by_model(outlook.expected)[model] * share, names.take(code)
            # A module has its model's bad years, and is taken to have as many again of its own.
            error = (1 + outlook.error[model]) * (1 + share_error + (1 - share) * outlook.error[model]) - 1
        rows = {name: fleet.devices[name].take(fleet.first_of_model[model]) for name in ("maker", "model")}
        rows |= {"module": module, "devices": devices[model]}
        if per == "fleet":
            rows = dict.fromkeys(rows, pa.nulls(1, _TEXT)) | {"devices": devices.sum(keepdims=True)}
            expected, error = expected.sum(keepdims=True), np.array([outlook.fleet_error if outlook else 0])
        lower, upper = np.where(np.isnan(expected), np.nan, prediction_interval(expected, np.nan_to_num(error)))
        return arrow.structs(rows | {"expected": expected * (self.horizon > 0), "lower": lower, "upper": upper})


def _answer(request: pa.StructArray) -> pa.StructArray:
    given = arrow.fields(request)
    fleet, (horizon, per, wanted) = (
        Fleet.of(arrow.fields(given["records"])),
        (given[name][0].as_py() for name in ("horizon", "per", "wanted")),
    )
    with interruptible() as checkpoint:
        fitted = Regression(fleet.history, fleet.terms()).fit(checkpoint) if fleet.status == OK else None
        loose = fitted.loosened().fit(checkpoint) if fitted and wanted == "factors" else None
    answer = _Answer(fleet, fitted, horizon / YEAR)
    listed = np.flatnonzero(fleet.history.in_service if wanted in ("devices", "reasons") else [])
    parts = {
        "devices": answer.devices(listed, explained=wanted == "reasons"),
        "totals": answer.totals(per),
        "factors": pa.array(rate_ratios(fleet.factors, loose) if wanted == "factors" else [], _FACTOR),
    }
    lists = {name: arrow.nest(Groups(np.array([len(part)])), part) for name, part in parts.items()}
    return arrow.structs({**lists, "status": pa.array([fleet.status])})


def _risk(requests: pa.StructArray) -> pa.Array:
    return pa.concat_arrays([_answer(requests.slice(row, 1)) for row in range(len(requests))])


UDFS = (Udf("_udf_risk", _risk, _RETURNS),)
