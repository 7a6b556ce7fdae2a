"""A fleet with its model, fitted once for all the questions that are asked of the same records."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass

import pyarrow as pa

from .. import arrow, kept
from ..interrupts import interruptible
from ..life.lives import OK
from .fleet import Fleet
from .model import Forecast, RiskModel

# What a fit holds beyond its records, as measured: for each device, and for each model's monthly filters.
_DEVICE_BYTES, _MODEL_BYTES = 250, 20_000


@dataclass(frozen=True)
class Fitted:
    key: str | None
    fleet: Fleet
    model: RiskModel | None  # unless the status says why there is none
    status: str
    size: int  # in bytes

    @classmethod
    def of(cls, packed: pa.StructArray) -> "Fitted":
        """From the row of `_risk_records`. That of an earlier release's file has no key."""
        records = arrow.fields(packed)
        key = records["key"][0].as_py() if "key" in records else None

        def fit() -> "Fitted":
            if key and records["is_kept"][0].as_py():
                raise RuntimeError("the kept fit was dropped while this query ran: run it again")
            fleet = Fleet.of(records)
            with interruptible() as checkpoint:
                model = RiskModel(fleet, checkpoint) if fleet.status == OK else None
            status = fleet.status if not model or model.regression.has_converged else "the regression did not converge"
            size = packed.nbytes + _DEVICE_BYTES * len(fleet.defects) * (1 + len(fleet.series))
            return cls(key, fleet, model if status == OK else None, status, size + _MODEL_BYTES * fleet.history.models)

        return kept.result(key, fit, lambda fitted: fitted.size)

    def forecast(self, years: float) -> Forecast | None:
        if not (model := self.model):
            return None
        size = 8 * len(self.fleet.defects) * (5 + len(self.fleet.series))
        return self.remembered(("forecast", years), lambda: model.ahead(max(years, 1e-12)), lambda _: size)

    def remembered(
        self, question: Hashable, work: Callable[[], kept.Result], size: Callable[[kept.Result], int]
    ) -> kept.Result:
        return kept.result(self.key and (self.key, question), work, size)
