CREATE TABLE bn_cpts (
    network VARCHAR NOT NULL,
    node VARCHAR NOT NULL,
    given VARCHAR[],
    state VARCHAR NOT NULL,
    probability DOUBLE
);

COMMENT ON TABLE bn_cpts IS 'P(node = state, given its parents'' states), for every state and every combination. given is empty for a node with no parents.';
