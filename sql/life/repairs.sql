-- A cast to BOOLEAN would make true of any count, so the UDF is told of those.
CREATE OR REPLACE MACRO _repair(unit, age, failed, entry) AS
{'unit': unit::VARCHAR, 'age': _time(age), 'failed': CASE WHEN _is_no_flag(failed) THEN 2 ELSE failed::BOOLEAN::DOUBLE END, 'entry': coalesce(_time(entry), 0)};

CREATE OR REPLACE MACRO mean_defects(unit, age, failed, entry := 0) AS _udf_mean_defects(list(_repair(unit, age, failed, entry)));

COMMENT ON MACRO mean_defects IS 'Aggregate. A list of struct time, mean, se, lower, upper: the mean number of defects a unit has had by each age, with 95 % bounds. A row with failed false ends its unit''s watch, and a later watch has an entry of its own. se is NULL until units have differed. NULL if the rows are invalid; repair_fit says why.';

CREATE OR REPLACE MACRO repair_fit(unit, age, failed, entry := 0) AS _udf_repair_fit(list(_repair(unit, age, failed, entry)));

COMMENT ON MACRO repair_fit IS 'Aggregate. Struct shape, scale, shape_lower, shape_upper, loglik, units, failures, status: the power-law process, with (t/scale)^shape defects by age t. A shape above 1 means that repairs grow more frequent.';
