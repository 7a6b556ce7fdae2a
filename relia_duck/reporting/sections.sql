-- plan
FROM maintenance_plan ORDER BY failures DESC NULLS LAST, maker, model;

-- forecast
FROM failure_forecast(8766);

-- fits
SELECT maker, model, fit.shape, fit.shape_lower, fit.shape_upper, fit.scale, b_life(fit, 0.1) AS b10 FROM model_fits;

-- modules
SELECT maker, model, module, fit.failures, fit.shape, b_life(fit, 0.1) AS b10, fit.status FROM module_fits ORDER BY fit.failures DESC, module;

-- curve
FROM model_curves ORDER BY hours;

-- empirical
FROM empirical_curves ORDER BY hours;

-- ranks
SELECT maker, model, hours, r_median FROM ranks ORDER BY hours;

-- module_curves
SELECT maker, model, module, hours, reliability FROM module_curves ORDER BY module, hours;

-- devices
SELECT *, count(*) FILTER (alert) OVER () AS alerts, count(*) OVER () AS scored
FROM device_risk WHERE next_year IS NOT NULL ORDER BY next_year DESC, device_id LIMIT 20;

-- transformers
WITH reasons AS (
    SELECT device_id, list({'name': indicator, 'reading': reading, 'unit': unit, 'limit': attention} ORDER BY loss DESC, indicator) AS reasons
    FROM transformer_reasons WHERE over_limit GROUP BY device_id
), repeats AS (
    SELECT device_id, list({'name': subsystem, 'defects': repeat_defects} ORDER BY subsystem) AS repeats
    FROM transformer_subsystems WHERE repeat_defects > 1 GROUP BY device_id
)
SELECT *, count(reasons) OVER () AS alarming, count(*) OVER () AS scored
FROM transformer_reliability LEFT JOIN reasons USING (device_id) LEFT JOIN repeats USING (device_id)
QUALIFY reasons IS NOT NULL OR row_number() OVER (ORDER BY reliability, device_id) <= 5
ORDER BY reliability, device_id LIMIT 25;

-- systems
SELECT *, count(severe) OVER () AS scored, count(*) FILTER (severe IS NULL) OVER () AS unscored
FROM system_risk ORDER BY severe DESC NULLS LAST, system_id LIMIT 5;

-- causes
FROM locate_fault($tree, 'severe', system := $system) WHERE posterior > 0 LIMIT 3;

-- diagnoses
FROM diagnose_defects() WHERE rank = 1 ORDER BY found_at DESC, defect_id LIMIT 10;

-- problems
SELECT table_name, problem, count(*) AS records, min(device_id, 3) AS examples, sum(records) OVER () AS total, count(*) OVER () AS kinds
FROM data_problems GROUP BY table_name, problem ORDER BY records DESC, table_name, problem LIMIT 30;

-- model_problems
FROM bn_problems LIMIT 30;
