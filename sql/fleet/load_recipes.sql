CREATE TABLE load_recipes (
    table_name VARCHAR NOT NULL,
    headings VARCHAR[] NOT NULL,
    mapping MAP(VARCHAR, VARCHAR),
    columns MAP(VARCHAR, VARCHAR),
    condition VARCHAR,
    retired_when VARCHAR,
    key VARCHAR[],
    skip_bad BOOLEAN,
    date_order VARCHAR,
    decimal_mark VARCHAR,
    sheet VARCHAR,
    encoding VARCHAR,
    seen_words MAP(VARCHAR, VARCHAR[]),
    remembered_at TIMESTAMP
);

COMMENT ON TABLE load_recipes IS 'The flags that --remember stored. A load into the table uses them for a file that has all the headings. condition is --where, and columns is --set. A later load speaks only of words that are not in seen_words. Edit or delete rows freely.';
