-- Which simulated devices are likeliest to have a defect in the next year, and why?
SELECT device_id, defects, probability, reasons[1] AS first_reason, reasons[2] AS second_reason
FROM watch_list
ORDER BY rank
LIMIT 5;

-- What raises the risk? Salt air was planted in the simulated breakers, at 3 times clean air; operations do nothing.
FROM risk_factors WHERE level <> '(missing)';

-- Would that list have come true? Each ranking is replayed on five past years.
SELECT method, avg(top_5) AS defects_on_top_5_percent, avg(auc) AS auc
FROM backtest()
GROUP BY method
ORDER BY auc DESC;

-- How many spares do the simulated fleets need for the next year?
SELECT model, devices, expected, lower, upper
FROM defect_forecast(8766)
ORDER BY model;

-- How long do fifty real relays last, when only eight have failed?
SELECT fit.shape, fit.scale, mtbf(fit), b_life(fit, 0.10) AS b10, b_life_bounds(fit, 0.10) AS b10_bounds
FROM model_fits
WHERE model = 'relay';

-- What does least squares make of them, with each rank formula?
SELECT formula, fit.shape, fit.scale, fit.rho
FROM (
    SELECT formula, weibull_fit(lower, upper, method := 'ls', ranks := formula) AS fit
    FROM observations, (VALUES ('hazen'), ('median'), ('mean')) AS formulas(formula)
    WHERE model = 'relay'
    GROUP BY formula
)
ORDER BY fit.scale;

-- Which modules wear out? Models A and B are simulated, so the fits can be set beside the truth.
SELECT
    model, module, fit.failures,
    truth.shape AS true_shape, fit.shape, fit.shape_lower, fit.shape_upper,
    truth.scale_months AS true_months, fit.scale / 732 AS months
FROM module_fits
JOIN demo_parameters AS truth USING (model, module)
ORDER BY model, module;

-- What share of each simulated model has a defect within 20 years, taken as its modules in series?
SELECT model, 1 - series_reliability(fits, 240 * 732) AS fitted, 1 - series_reliability(true_fits, 240 * 732) AS truth
FROM series_fits
JOIN (SELECT model, list(weibull(shape, scale_months * 732)) AS true_fits FROM demo_parameters GROUP BY model) USING (model)
ORDER BY model;

-- How often should each model be maintained, in years, and how much evidence is behind that?
SELECT maker, model, mtbf / 8766 AS mtbf, maintenance_interval / 8766 AS interval, failures, oldest_age / 8766 AS oldest
FROM maintenance_plan
WHERE status = 'ok'
ORDER BY model;

-- Which of 138 simulated transformers are in the worst state, and why? The network sees the oil tests alone.
SELECT device_id, tree.reliability, predicted, over_limit
FROM transformer_reliability AS tree
JOIN transformer_scores USING (device_id)
ORDER BY tree.reliability
LIMIT 5;

-- What is wrong with SIM-T044, and is it growing?
SELECT measured_at::DATE AS sampled, ieee_status, attention, fault, agreement, reasons[1] AS first_reason
FROM gas_diagnosis
WHERE device_id = 'SIM-T044' AND fault IS NOT NULL
ORDER BY measured_at;

-- Which of 200 simulated line protection systems are likeliest to have a severe fault?
SELECT system_id, severe, ordinary FROM system_risk ORDER BY severe DESC, system_id LIMIT 3;

-- If the system SIM-L001 fails, what is the likely cause?
SELECT severe FROM system_risk WHERE system_id = 'SIM-L001';
SELECT event, alarm, posterior FROM locate_fault('line_220kv', system := 'SIM-L001') LIMIT 4;

-- Two relays of its model lock out on other lines. How do its risk and its suspects change?
BEGIN;
INSERT INTO defects (device_id, found_at, alarm)
SELECT device_id, as_of(), '线路保护装置闭锁' FROM system_devices
WHERE role = 'line_protection' AND system_id IN ('SIM-L002', 'SIM-L003');
SELECT severe FROM system_risk WHERE system_id = 'SIM-L001';
SELECT event, alarm, posterior FROM locate_fault('line_220kv', system := 'SIM-L001') LIMIT 4;
ROLLBACK;

-- A technician reports that the run lamp is out and network A is down. What has failed?
SELECT cause, probability FROM diagnose('运行灯熄灭，A网中断');
