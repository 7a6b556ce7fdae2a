CREATE OR REPLACE MACRO defect_forecast(horizon, per := 'model') AS TABLE
WITH _asked AS (
    SELECT _risk_horizon(horizon) AS _horizon, _choice('per', per, ['model', 'module', 'fleet']) AS _per
),
_answered AS MATERIALIZED (
    SELECT _risk(records, _horizon, NULL, _per) AS _answer FROM _asked CROSS JOIN _risk_records
)
SELECT * REPLACE (lower::BIGINT AS lower, upper::BIGINT AS upper)
FROM (SELECT unnest(_answer.totals, max_depth := 2), _answer.status AS status FROM _answered);

COMMENT ON MACRO TABLE defect_forecast IS 'Defects to come within horizon hours on the devices in service, repeats included, per model, module or fleet. The 95 % prediction interval allows for good and bad years.';
