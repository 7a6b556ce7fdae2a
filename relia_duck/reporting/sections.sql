-- watch
SELECT *, count(*) OVER () AS listed
FROM watch_list JOIN (SELECT device_id::VARCHAR AS device_id, site, commissioned_at FROM devices) USING (device_id)
QUALIFY rank <= greatest(50, ceil(count(*) OVER () / 20)) OR rank IS NULL
ORDER BY rank, device_id LIMIT ROWS_SHOWN;

-- work
SELECT *, count(*) OVER () AS jobs, sum(cost) OVER () AS total_cost,
    sum(defects_avoided) OVER () AS total_avoided, sum(saving) OVER () AS total_saving
FROM work_plan(BUDGET) JOIN (SELECT device_id::VARCHAR AS device_id, site FROM devices) USING (device_id)
ORDER BY rank LIMIT ROWS_SHOWN;

-- options
SELECT status, count(DISTINCT device_id) AS devices, bool_or(saving IS NULL) AS is_left_out
FROM work_options WHERE status <> 'ok' GROUP BY status
QUALIFY row_number() OVER (PARTITION BY is_left_out ORDER BY devices DESC, status) <= if(is_left_out, 3, 1)
ORDER BY is_left_out DESC, devices DESC, status;

-- budget_curve
FROM budget_curve;

-- plan_replay
FROM plan_backtest(BUDGET, horizon := 8766) QUALIFY count(share) OVER (PARTITION BY as_of) = 3 ORDER BY as_of;

-- outlook
FROM fleet_outlook(10) JOIN outlook_extrapolation(10) USING (year) WHERE defects IS NOT NULL ORDER BY year;

-- funded_outlook
FROM fleet_outlook(10, BUDGET) WHERE defects IS NOT NULL;

-- changes
SELECT *, count(*) OVER () AS changed, sum(new_defects) OVER () AS defects
FROM watch_changes(SINCE) JOIN (SELECT device_id, site FROM devices) USING (device_id)
ORDER BY rank, device_id LIMIT ROWS_SHOWN;

-- backtest
FROM backtest() WHERE defects IS NOT NULL AND devices > 0;

-- fleet
FROM defect_forecast(8766, per := 'fleet');

-- forecast
FROM defect_forecast(8766);

-- spares
SELECT yearly.*, quarter.stock AS for_a_quarter, month.stock AS for_a_month, year.stock AS for_a_year
FROM defect_forecast(8766, per := 'module') AS yearly
JOIN spare_stock(730.5) AS month ON (month.maker, month.model, month.module) IS NOT DISTINCT FROM (yearly.maker, yearly.model, yearly.module)
JOIN spare_stock(2191.5) AS quarter ON (quarter.maker, quarter.model, quarter.module) IS NOT DISTINCT FROM (yearly.maker, yearly.model, yearly.module)
JOIN spare_stock(8766) AS year ON (year.maker, year.model, year.module) IS NOT DISTINCT FROM (yearly.maker, yearly.model, yearly.module)
ORDER BY yearly.expected DESC, yearly.maker, yearly.model, yearly.module;

-- factors
SELECT *, count(*) OVER () AS found FROM risk_factors WHERE NOT contains(level, '(missing)') OR 1 NOT BETWEEN lower AND upper
QUALIFY row_number() OVER (ORDER BY greatest(lower, 1 / upper) DESC NULLS FIRST, factor, level) <= 16
ORDER BY factor, ratio DESC, level;

-- hints
SELECT string_agg(factor, ', ' ORDER BY factor) AS factors, hint FROM risk_hints GROUP BY hint ORDER BY hint;

-- gases
WITH latest AS (
    SELECT * FROM gas_diagnosis
    ANTI JOIN (SELECT device_id FROM devices WHERE retired_at <= as_of()) USING (device_id)
    QUALIFY row_number() OVER (PARTITION BY device_id ORDER BY measured_at DESC NULLS LAST, attention DESC, ieee_status DESC, reasons) = 1
), flagged AS (
    SELECT *, count(*) OVER () AS sampled, count(*) FILTER (attention OR ieee_status = 3) OVER () AS flagged, row_number() OVER (
        ORDER BY attention DESC, ieee_status = 3 DESC NULLS LAST, list_position(['D2', 'D1', 'T3', 'DT', 'T2', 'T1', 'PD', 'S'], if(agreement > 1, fault, NULL)), len(reasons) DESC, device_id
    ) AS place
    FROM latest
), samples AS (
    SELECT device_id, measured_at, max(nullif(greatest(COLUMNS('^(hydrogen|methane|ethane|ethylene|acetylene|carbon_monoxide|carbon_dioxide)$'), -1), -1))
    FROM transformer_readings SEMI JOIN (FROM flagged WHERE place <= least(flagged, ROWS_SHOWN)) USING (device_id)
    WHERE coalesce(measured_at <= as_of(), true)
    GROUP BY device_id, measured_at HAVING measured_at IS NOT NULL OR count(*) = 1
)
SELECT * FROM flagged
LEFT JOIN (SELECT device_id, site FROM devices) USING (device_id)
LEFT JOIN (SELECT device_id, list(samples ORDER BY measured_at) AS history FROM samples GROUP BY device_id) USING (device_id)
WHERE place <= greatest(1, least(flagged, ROWS_SHOWN)) ORDER BY place;

-- plan
SELECT plan.*, bounds.* EXCLUDE (maker, model), due
FROM maintenance_plan AS plan
JOIN plan_bounds AS bounds ON (bounds.maker, bounds.model) IS NOT DISTINCT FROM (plan.maker, plan.model)
LEFT JOIN (
    SELECT maker, model, count(*) FILTER (alert) AS due FROM device_risk
    GROUP BY ALL HAVING max(reliability_since_test - reliability) > 1e-9
) AS risk ON (risk.maker, risk.model) IS NOT DISTINCT FROM (plan.maker, plan.model)
ORDER BY failures DESC NULLS LAST, plan.maker, plan.model;

-- fits
SELECT maker, model, fit.*, b_life(fit, 0.1) AS b10, b_life_bounds(fit, 0.1) AS b10_bounds FROM model_fits;

-- modules
SELECT maker, model, module, fit.*, b_life(fit, 0.1) AS b10, b_life_bounds(fit, 0.1) AS b10_bounds
FROM module_fits ORDER BY fit.failures DESC, module;

-- curve
FROM model_curves WHERE IS_PLOTTED ORDER BY hours;

-- empirical
SELECT maker, model, point.time AS hours, point.reliability
FROM (SELECT maker, model, unnest(life_curve(lower, upper, entry)) AS point FROM observations WHERE IS_PLOTTED GROUP BY maker, model)
WINDOW curve AS (PARTITION BY maker, model), along AS (curve ORDER BY hours)
THINNED
ORDER BY hours;

-- ranks
SELECT maker, model, hours, r_median FROM ranks WHERE IS_PLOTTED
WINDOW curve AS (PARTITION BY maker, model), along AS (curve ORDER BY hours, r_median DESC)
THINNED
ORDER BY hours, r_median DESC;

-- cumulative
SELECT maker, model, point.time AS hours, point.mean, point.lower, point.upper
FROM (SELECT maker, model, unnest(mean_defects(device_id, age, failed, entry)) AS point FROM repair_observations WHERE IS_PLOTTED GROUP BY maker, model)
WINDOW curve AS (PARTITION BY maker, model), along AS (curve ORDER BY hours)
THINNED
ORDER BY hours;

-- module_shares
SELECT maker, model, module, hours, share FROM module_shares WHERE IS_PLOTTED
WINDOW curve AS (PARTITION BY maker, model, module), along AS (curve ORDER BY hours)
THINNED
ORDER BY module, hours;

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
FROM diagnose_defects(METHOD) WHERE rank = 1 ORDER BY found_at DESC, defect_id LIMIT 10;

-- problems
SELECT table_name, problem, count(*) AS records, min(device_id, 3) AS examples, sum(records) OVER () AS total, count(*) OVER () AS kinds
FROM data_problems GROUP BY table_name, problem ORDER BY records DESC, table_name, problem LIMIT 3 * ROWS_SHOWN;

-- model_problems
FROM bn_problems LIMIT 3 * ROWS_SHOWN;
