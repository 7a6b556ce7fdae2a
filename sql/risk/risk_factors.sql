CREATE OR REPLACE VIEW risk_factors AS
WITH answered AS MATERIALIZED (
    FROM _fleet_risk(8766, ['factors'])
)
SELECT unnest(_answer.factors, max_depth := 2) FROM answered;

COMMENT ON VIEW risk_factors IS 'What each of the setting risk_columns does to the rate of defects, all else equal, with 95 % bounds: for a level of a text against the fleet, and for a doubling of a positive number.';
