CREATE OR REPLACE MACRO _bp_expand(lives, size, ranks, seed) AS
_udf_bp_expand({'lives': lives, 'size': _whole('size', size, 2, 10000), 'ranks': _ranks_option(ranks), 'seed': _seed(seed)});

CREATE OR REPLACE MACRO bp_expand(lower, upper DOUBLE, count := 1, size := 50, ranks := 'median', seed := 0) AS
    _bp_expand(list(_life(lower, upper, 0, count)), size, ranks, seed),
(hours, failed BOOLEAN, count := 1, size := 50, ranks := 'median', seed := 0) AS
    _bp_expand(list(_flagged_life(hours, failed, 0, count)), size, ranks, seed);

COMMENT ON MACRO bp_expand IS 'Aggregate. Struct points, weibull, exponential, best, status: a small sample expanded by a network, and the lines fitted to the new points. Not for truncated lives.';
