CREATE OR REPLACE MACRO failure_forecast(horizon) AS TABLE
WITH _asked AS (
    SELECT _duration('horizon', _given('horizon', horizon)) AS _horizon
),
_fitted AS MATERIALIZED (
    FROM model_fits
),
-- With hidden failures a device is known sound only to `lower`, so its forecast starts there.
_running AS (
    SELECT maker, model, list({'start': lower, 'end': age + _horizon}) AS units
    FROM _survivals
    ANTI JOIN _known_defects USING (device_id)
    CROSS JOIN _asked
    WHERE censoring = 'running'
    GROUP BY maker, model
),
_forecasts AS MATERIALIZED (
    SELECT
        _fitted.maker,
        _fitted.model,
        coalesce(len(units), 0) AS at_risk,
        list_sum(list_transform(units, lambda _u: failure_probability(fit, _u.start, _u."end" - _u.start))) AS expected,
        _udf_prediction_interval({'fit': fit, 'units': units}) AS bounds,
        fit.status AS status
    FROM _fitted
    LEFT JOIN _running ON _running.maker IS NOT DISTINCT FROM _fitted.maker AND _running.model IS NOT DISTINCT FROM _fitted.model
)
SELECT
    maker,
    model,
    at_risk,
    CASE WHEN at_risk = 0 THEN 0 ELSE expected END AS expected,
    CASE WHEN at_risk = 0 THEN 0 ELSE bounds.lower END::BIGINT AS lower,
    CASE WHEN at_risk = 0 THEN 0 ELSE bounds.upper END::BIGINT AS upper,
    status
FROM _forecasts;

COMMENT ON MACRO TABLE failure_forecast IS 'First defects to come within horizon hours among the running devices of each model, with a 95 % prediction interval that allows for the error of the fit.';
