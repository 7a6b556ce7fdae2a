CREATE OR REPLACE VIEW maintenance_plan AS
WITH fitted AS MATERIALIZED (
    FROM _model_fits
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

COMMENT ON VIEW maintenance_plan IS 'For each model: the MTBF, the maintenance interval, and the age at which reliability falls to alert_reliability. plan_bounds says how far to trust each.';
