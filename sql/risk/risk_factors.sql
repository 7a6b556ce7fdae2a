CREATE OR REPLACE VIEW risk_factors AS
WITH answered AS MATERIALIZED (
    SELECT _risk(records, 8766, 'factors', NULL) AS answer FROM _risk_records
)
SELECT unnest(answer.factors, max_depth := 2) FROM answered;

COMMENT ON VIEW risk_factors IS 'What each of the setting risk_columns does to the rate of defects, all else equal, with 95 % bounds: for a level of a text against the fleet, and for a doubling of a positive number.';
