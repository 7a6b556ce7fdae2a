"""The charts of the work plan: what each budget buys, how it would have done, and the years ahead."""

from collections.abc import Sequence

import numpy as np

from .answers import Answers
from .charts import Chart, Row, linear_axis, short_axis
from .fleet_charts import date_axis, method_names, method_points
from .words import Words, number


def budget_chart(answers: Answers, words: Words) -> Chart:
    """Up to five times the budget. With none, up to where four fifths of all that work can avoid are avoided."""
    say, curve = words.say, [(row["budget"], row["defects_avoided"]) for row in answers.rows["budget_curve"]]
    most = next(budget for budget, avoided in curve if avoided >= 0.8 * curve[-1][1])
    if answers.budget:
        most = max(min(5 * answers.budget, curve[-1][0]), answers.budget)
    across = short_axis(say("Budget") if answers.has_action_costs else say("Devices replaced"), most)
    counts = say("Defects avoided in {years} years", years=number(answers.plan_years))
    highest = float(np.interp(across.high, [x for x, _ in curve], [y for _, y in curve]))
    chart = Chart(say("What each budget buys"), across, linear_axis(counts, 0, highest))
    shown = [point for point in curve if point[0] < across.high]
    chart.line("fit", [*shown, (across.high, highest)], say("the best plan"))
    for work in answers.rows["work"][:1]:
        chart.dots([(work["total_cost"], work["total_avoided"])], say("this year's plan"))
    return chart


def replay_chart(replay: Sequence[Row], words: Words) -> Chart:
    shares = linear_axis(words.say("% of the next year's defects"), 0, max(1, *(100 * row["share"] for row in replay)))
    chart = Chart(words.say("Defects that fell on the devices chosen"), date_axis(replay, words), shares)
    for method, style in {"age": "m4", "past_defects": "m2", "work_plan": "fit"}.items():
        chart.marked_line(style, method_points(replay, method, "share", 100), method_names(words)[method])
    chart.legend.reverse()
    return chart


def outlook_chart(answers: Answers, words: Words) -> Chart:
    say, unfunded, funded = words.say, answers.rows["outlook"], answers.rows["funded_outlook"]
    lower, upper, defects = ([(row["year"], row[name]) for row in unfunded] for name in ("lower", "upper", "defects"))
    # Far bounds would flatten the lines, so they may run off the top.
    highest = min(max(y for _, y in upper), 3 * max(y for _, y in defects))
    chart = Chart(
        say("Defects in the years ahead"),
        linear_axis(say("Years from now"), 0, len(unfunded)),
        linear_axis(say("Defects a year"), 0, max(highest, 1)),
    )
    chart.band(lower, upper, say("95 % range"))
    chart.line("steps", defects, say("with no work"))
    chart.line("fit", [(row["year"], row["defects"]) for row in funded], say("with the budget each year"))
    return chart
