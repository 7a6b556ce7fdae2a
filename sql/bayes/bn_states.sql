CREATE TABLE bn_states (
    network VARCHAR NOT NULL,
    node VARCHAR NOT NULL,
    state VARCHAR NOT NULL,
    ordinal INTEGER
);

COMMENT ON TABLE bn_states IS 'The nodes of each Bayesian network, by their states. ordinal orders the states in results.';
