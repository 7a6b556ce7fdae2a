"""How devices leave service: by a defect that ends it, or by retirement for other reasons."""

import numpy as np

from ..groups import BoolArray, FloatArray
from .history import History

# An incident shortly before retirement ended the device's service. Ledgers book a removal late: by up to a week, or by one of
# these longer times, in days.
_LAGS = np.array([7, 14, 31, 62, 92, 183]) / 365.25
# A longer time counts if at least this many removals need it, and they are this many times what chance would give.
_BEYOND_CHANCE = 5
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
    device = history.device
    lag = np.where(history.in_service[device], np.inf, history.end[device] - history.found)
    is_last = np.diff(device, append=-1) != 0
    retirements_a_year = (~history.in_service).sum() / (history.end - history.start).sum()
    by_chance = len(device) * retirements_a_year * np.diff(_LAGS)
    is_usual = np.histogram(lag[is_last & (lag < _LAGS[-1])], _LAGS)[0] >= _BEYOND_CHANCE * np.maximum(by_chance, 1)
    return (lag < _LAGS[0]) | (is_last & (lag < _LAGS[1:][is_usual].max(initial=0)))
