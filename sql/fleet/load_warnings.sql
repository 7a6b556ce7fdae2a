CREATE TABLE load_warnings (
    table_name VARCHAR NOT NULL,
    device_id VARCHAR NOT NULL,
    problem VARCHAR NOT NULL
);

COMMENT ON TABLE load_warnings IS 'What loads had to assume, or found suspect, about a device. data_problems shows these until you delete them, or a ledger has the device again.';
