-- Which devices are likeliest to have a defect, and why?
SELECT device_id, round(probability, 2) AS chance, reasons[1] AS first_reason, reasons[2] AS second_reason
FROM watch_list ORDER BY rank LIMIT 3;

-- What raises the risk? The setting risk_columns names two columns of the ledger.
SELECT factor, level, round(ratio, 2) AS ratio, round(lower, 2) AS lower, round(upper, 2) AS upper
FROM risk_factors WHERE level <> '(missing)' ORDER BY ratio DESC;

-- Would the list have come true? Here is what the first 5 % of each ranking caught in five past years.
SELECT method, round(100 * sum(top_5 * defects) / sum(defects)) AS percent_of_defects
FROM backtest() GROUP BY method ORDER BY percent_of_defects DESC;

-- How many spares should the breakers have, if a delivery takes three months?
SELECT module, round(expected, 1) AS expected, stock FROM spare_stock(INTERVAL 3 MONTH) WHERE model = 'breaker';

-- How long do breakers last, and how often should they be maintained?
SELECT failures, round(mtbf / 8766, 1) AS mtbf_years, round(maintenance_interval / 8766, 1) AS every_years, warning
FROM maintenance_plan JOIN plan_bounds USING (maker, model) WHERE model = 'breaker';

-- What is the best use of a budget of 200,000? The costs in work_costs are made up.
SELECT action, count(*) AS devices, sum(cost) AS cost, round(sum(defects_avoided)) AS defects_avoided,
    round(sum(saving), -3) AS saving, arg_min(device_id, rank) AS first_device
FROM work_plan(200000) GROUP BY action ORDER BY cost DESC;
