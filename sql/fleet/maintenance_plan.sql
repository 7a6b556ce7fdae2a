CREATE OR REPLACE VIEW maintenance_plan AS
WITH fitted AS MATERIALIZED (
    SELECT maker, model, _fleet_fit(list(_life(lower, upper, entry, 1))) AS fit, max(coalesce(upper, lower)) AS oldest_age
    FROM observations
    GROUP BY maker, model
)
SELECT
    maker,
    model,
    mtbf(fit) AS mtbf,
    mtbf * maintenance_fraction AS maintenance_interval,
    b_life(fit, 1 - alert_reliability) AS alert_age,
    fit.status AS status,
    fit.distribution AS distribution,
    fit.n::BIGINT AS devices,
    fit.failures::BIGINT AS failures,
    oldest_age
FROM fitted
CROSS JOIN (SELECT maintenance_fraction, alert_reliability FROM _settings);

COMMENT ON VIEW maintenance_plan IS 'For each model: the MTBF, the maintenance interval, and the age at which reliability falls to alert_reliability. A figure far beyond oldest_age, or from few failures, is an extrapolation.';
