CREATE TABLE bn_parents (
    network VARCHAR NOT NULL,
    node VARCHAR NOT NULL,
    parent VARCHAR NOT NULL,
    ordinal INTEGER
);

COMMENT ON TABLE bn_parents IS 'Each node''s parents. ordinal gives their order in bn_cpts.given.';
