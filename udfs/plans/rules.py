"""The two rules by which utilities choose work today, as rivals for the plan."""

import numpy as np

from ..groups import FloatArray, IntArray
from .knapsack import first_fit
from .prices import REPLACE, Prices


def by_rules(prices: Prices, defects: IntArray, age: FloatArray, budget: float) -> dict[str, IntArray]:
    """Each rule's plan. A rule replaces a device, or where no row allows that, gives it its cheapest action."""
    costs = np.nan_to_num(prices.cost, nan=np.inf)
    action = costs.argmin(axis=0)
    if REPLACE in prices.actions:
        action[np.isfinite(costs[prices.actions.index(REPLACE)])] = prices.actions.index(REPLACE)
    cost = costs[action, np.arange(len(action))]
    orders = {
        "past_defects": np.lexsort((-age, -np.where(defects > 0, defects / cost, 0))),
        "age": np.argsort(-age, kind="stable"),
    }
    plans = {}
    for name, order in orders.items():
        order = order[np.isfinite(cost[order])]
        chosen = order[first_fit(cost[order], budget)]
        plans[name] = np.full(len(action), -1)
        plans[name][chosen] = action[chosen]
    return plans
