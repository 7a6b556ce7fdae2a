CREATE TABLE defects (
    defect_id VARCHAR,
    device_id VARCHAR NOT NULL,
    found_at TIMESTAMP NOT NULL,
    found_by VARCHAR DEFAULT 'self_check' CHECK (found_by IN ('self_check', 'inspection', 'full_test')),
    module VARCHAR,
    alarm VARCHAR,
    severity VARCHAR,
    cause VARCHAR,
    description VARCHAR
);

COMMENT ON TABLE defects IS 'The defect log. found_by is self_check (the default), inspection or full_test.';
