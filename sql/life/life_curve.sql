{% from "life/lives.jinja" import over_lives %}
{% call(life) over_lives("life_curve", "entry := 0, count := 1") %}
_udf_life_curve(list({{ life }}))
{% endcall %}

COMMENT ON MACRO life_curve IS 'Aggregate. A list of struct time, reliability, lower, upper: Kaplan-Meier with 95 % bounds, or Turnbull without bounds when there are intervals. NULL if the rows are invalid; a fit of the same rows says why.';
