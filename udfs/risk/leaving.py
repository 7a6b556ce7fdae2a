"""How devices leave service: by a defect that ends it, or by retirement for other reasons."""

import numpy as np

from ..groups import BoolArray, FloatArray
from .history import History

# An incident within a week before retirement ended the device's service. Ledgers book a removal some days late.
_FATAL = 7 / 365.25
# Retirements come in campaigns, so the rate is taken over the last three years.
_RECENT = 3.0


def fatal_share(history: History) -> FloatArray:
    """For each model, the share of its incidents that end a device's service. It borrows one incident from the fleet."""
    fatal, model = _is_fatal(history), history.model[history.device]
    borrowed = (fatal.sum() + 1e-9) / (len(fatal) + 1)
    return (np.bincount(model, fatal, history.models) + borrowed) / (history.by_model(history.incidents) + 1)


def retirement_rate(history: History) -> FloatArray:
    """For each model, the share of its devices that retire in a year with no defect as the cause."""
    since = history.end.max() - _RECENT
    left = ~history.in_service & (history.end > since)
    left[history.device[_is_fatal(history)]] = False
    years = history.by_model(np.maximum(history.end - np.maximum(history.start, since), 0))
    return history.by_model(left * 1.0) / np.maximum(years, 1)


def _is_fatal(history: History) -> BoolArray:
    return ~history.in_service[history.device] & (history.end[history.device] - history.found < _FATAL)
