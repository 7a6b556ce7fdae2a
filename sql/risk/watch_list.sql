CREATE OR REPLACE VIEW watch_list AS
WITH answered AS MATERIALIZED (
    SELECT _risk(records, 8766, 'reasons', NULL) AS answer FROM _risk_records
)
SELECT unnest(answer.devices, max_depth := 2), answer.status AS status FROM answered;

COMMENT ON VIEW watch_list IS 'Every device in service, ranked by expected, its defects in the next year, repeats included. probability is the chance of at least one. reasons names what raises its rate, the strongest first. Ties go by device_id.';
