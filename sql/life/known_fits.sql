-- Fits from known parameters, of the same type as the aggregates return.

CREATE OR REPLACE MACRO _known_fit(distribution, shape, scale, rule) AS
list_transform(
    [{'shape': shape::DOUBLE, 'scale': scale::DOUBLE}],
    lambda _given: list_transform(
        [_given.shape > 0 AND _given.scale > 0 AND isfinite(_given.shape) AND isfinite(_given.scale)],
        lambda _ok: {
            'distribution': distribution,
            'method': 'given',
            'shape': CASE WHEN _ok THEN _given.shape END,
            'scale': CASE WHEN _ok THEN _given.scale END,
            'location': CASE WHEN _ok THEN 0::DOUBLE END,
            'shape_se': NULL::DOUBLE, 'scale_se': NULL::DOUBLE,
            'shape_lower': NULL::DOUBLE, 'shape_upper': NULL::DOUBLE,
            'scale_lower': NULL::DOUBLE, 'scale_upper': NULL::DOUBLE,
            'confidence': NULL::DOUBLE, 'log_covariance': NULL::DOUBLE,
            'loglik': NULL::DOUBLE, 'aic': NULL::DOUBLE, 'rho': NULL::DOUBLE,
            'n': NULL::DOUBLE, 'failures': NULL::DOUBLE, 'iterations': NULL::INTEGER,
            'status': CASE WHEN _ok THEN 'ok' ELSE 'invalid parameters: ' || rule END
        }
    )[1]
)[1];

CREATE OR REPLACE MACRO weibull(shape, scale) AS
_known_fit('weibull', shape, scale, 'shape and scale must be finite and above 0');

COMMENT ON MACRO weibull IS 'A fit from known parameters: R(t) = exp(-(t/scale)^shape).';

CREATE OR REPLACE MACRO exponential(rate) AS
_known_fit('exponential', 1, 1 / rate::DOUBLE, 'rate must be finite and above 0');

COMMENT ON MACRO exponential IS 'A fit from a known failure rate: R(t) = exp(-rate t).';

CREATE OR REPLACE MACRO lognormal(mu, sigma) AS
_known_fit('lognormal', sigma, exp(mu::DOUBLE), 'mu must be finite, and sigma finite and above 0');

COMMENT ON MACRO lognormal IS 'A fit from the known mean and standard deviation of ln t.';
