CREATE TABLE system_devices (
    system_id VARCHAR NOT NULL,
    tree VARCHAR NOT NULL,
    role VARCHAR NOT NULL,
    device_id VARCHAR,
    PRIMARY KEY (system_id, tree, role)
);

COMMENT ON TABLE system_devices IS 'Which device plays each role of a tree in one installed system.';
