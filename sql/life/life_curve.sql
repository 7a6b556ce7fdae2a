CREATE OR REPLACE MACRO life_curve(lower, upper DOUBLE, entry := 0, count := 1) AS
    _udf_life_curve(list(_life(lower, upper, entry, count))),
(hours, failed BOOLEAN, entry := 0, count := 1) AS
    _udf_life_curve(list(_flagged_life(hours, failed, entry, count)));

COMMENT ON MACRO life_curve IS 'Aggregate. A list of struct time, reliability, lower, upper: Kaplan-Meier with 95 % bounds, or Turnbull without bounds when there are intervals. NULL if the rows are invalid; a fit of the same rows says why.';
