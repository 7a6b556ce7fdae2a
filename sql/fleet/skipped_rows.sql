CREATE TABLE skipped_rows (
    table_name VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    row_number BIGINT NOT NULL,
    problem VARCHAR NOT NULL,
    record MAP(VARCHAR, VARCHAR) NOT NULL
);

COMMENT ON TABLE skipped_rows IS 'Rows that a load with --skip-bad left out. record holds their cells by heading, as written.';
