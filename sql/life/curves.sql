-- A fit's curves, in plain SQL. Every distribution is ln(t - location) = ln scale + Z / slope, where Z is
-- standard normal for the lognormal and has the cumulative hazard exp(z) for the others.

CREATE OR REPLACE MACRO _parameters(fit) AS {
    'normal': fit.distribution = 'lognormal',
    'shape': fit.shape,
    'scale': fit.scale,
    'location': fit.location
};

CREATE OR REPLACE MACRO _slope(life) AS CASE WHEN life.normal THEN 1 / life.shape ELSE life.shape END;

CREATE OR REPLACE MACRO _standard_age(life, t) AS
_slope(life) * ln(CASE WHEN t < life.location THEN 0 ELSE t - life.location END / life.scale);

CREATE OR REPLACE MACRO _standard_cumulative(life, z) AS
CASE WHEN life.normal THEN list_transform([z], lambda _z: _normal(_z).cumulative)[1] ELSE exp(z) END;

CREATE OR REPLACE MACRO _standard_quantile(life, p) AS
CASE WHEN life.normal THEN _normal_quantile(p) ELSE ln(-_log1p(-p)) END;

CREATE OR REPLACE MACRO _cumulative_hazard(life, t) AS _standard_cumulative(life, _standard_age(life, t));

CREATE OR REPLACE MACRO _hazard(life, t) AS
CASE
    WHEN t < life.location THEN 0
    WHEN NOT life.normal THEN life.shape / life.scale * pow((t - life.location) / life.scale, life.shape - 1)
    WHEN life.scale > 0 AND (t = 0 OR isinf(t)) THEN 0
    ELSE list_transform([_standard_age(life, t)], lambda _z: _normal(_z).hazard)[1] / (life.shape * t)
END;

CREATE OR REPLACE MACRO reliability(fit, t) AS
list_transform([{'life': _parameters(fit), 't': _time(t)}], lambda _a: exp(-_cumulative_hazard(_a.life, _a.t)))[1];

COMMENT ON MACRO reliability IS 'R(t): the probability of surviving to age t.';

CREATE OR REPLACE MACRO hazard(fit, t) AS
list_transform([{'life': _parameters(fit), 't': _time(t)}], lambda _a: _hazard(_a.life, _a.t))[1];

COMMENT ON MACRO hazard IS 'λ(t): the failure rate, per unit of time, of units that have reached age t.';

CREATE OR REPLACE MACRO density(fit, t) AS
list_transform(
    [{'reliability': reliability(fit, t), 'hazard': hazard(fit, t)}],
    lambda _at: CASE WHEN _at.reliability = 0 THEN 0 ELSE _at.reliability * _at.hazard END
)[1];

COMMENT ON MACRO density IS 'f(t): the probability density of failing at age t.';

CREATE OR REPLACE MACRO mtbf(fit) AS
list_transform([_parameters(fit)], lambda _life: CASE
    WHEN _life.normal THEN _life.scale * exp(_life.shape * _life.shape / 2)
    -- An exponential line's location below 0 means that a share has failed at age 0.
    WHEN _life.location < 0 AND _life.shape = 1 THEN _life.scale * exp(_life.location / _life.scale)
    ELSE _life.location + _life.scale * gamma(1 + 1 / _life.shape)
END)[1];

COMMENT ON MACRO mtbf IS 'The mean life.';

CREATE OR REPLACE MACRO _not_below_zero(age) AS list_transform([age], lambda _age: CASE WHEN _age < 0 THEN 0 ELSE _age END)[1];

CREATE OR REPLACE MACRO b_life(fit, p) AS
_not_below_zero(list_transform(
    [{'life': _parameters(fit), 'p': _share('p', p)}],
    lambda _a: _a.life.location + _a.life.scale * exp(_standard_quantile(_a.life, _a.p) / _slope(_a.life))
)[1]);

COMMENT ON MACRO b_life IS 'The age by which a share p has failed: p = 0.1 gives the B10 life.';
