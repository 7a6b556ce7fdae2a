"""From the risk model to a decision: options, the best plan for a budget, and the years ahead."""
