CREATE TABLE device_readings (
    device_id VARCHAR NOT NULL,
    measured_at TIMESTAMP NOT NULL
);

COMMENT ON TABLE device_readings IS 'Any dated measurement or grade of a device, in columns of your own. The setting risk_columns may name them.';
