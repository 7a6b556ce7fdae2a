CREATE OR REPLACE MACRO _plan(job, name := NULL, target := NULL, evidence := NULL, source := NULL) AS
_udf_plan({
    'database': current_database(),
    'instance': typeof(_udf_instance(0)),
    'identity': _identity(),
    'job': job,
    'name': name::VARCHAR,
    'target': target::VARCHAR,
    'evidence': evidence::MAP(VARCHAR, VARCHAR),
    'source': source::VARCHAR
});

CREATE OR REPLACE MACRO bn_sql(network, target, evidence := MAP {}) AS _plan('posterior', network, target, evidence);

COMMENT ON MACRO bn_sql IS 'The query that bn_posterior runs.';

CREATE OR REPLACE MACRO bn_posterior(network, target := NULL, evidence := MAP {}) AS TABLE
FROM query(bn_sql(network, target, evidence));

COMMENT ON MACRO TABLE bn_posterior IS 'Rows of node, state, probability: the exact posterior of the target, or of every node. evidence maps nodes to states. Impossible evidence is an error.';

CREATE OR REPLACE MACRO bn_posterior_cases(network, target, cases) AS TABLE
FROM query(_plan('cases', network, _given('target', target), NULL, _given('cases', cases)));

COMMENT ON MACRO TABLE bn_posterior_cases IS 'Rows of case_id, state, probability. cases names a table or view of case_id, node, state. An impossible case has NULL probabilities.';
