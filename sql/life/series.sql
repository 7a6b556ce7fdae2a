-- A part without an estimate makes the result NULL: leaving it out would overstate the whole.

CREATE OR REPLACE MACRO series_reliability(fits, t) AS
list_transform(
    list_transform([{'fits': fits, 't': _time(t)}], lambda _s: list_transform(_s.fits, lambda _f: reliability(_f, _s.t))),
    lambda _parts: CASE WHEN list_count(_parts) = len(_parts) THEN list_product(_parts) END
)[1];

COMMENT ON MACRO series_reliability IS 'R(t) of a list of fits as independent parts in series: the product of theirs.';

CREATE OR REPLACE MACRO series_mtbf(fits) AS _udf_series_mtbf(list_transform(fits, lambda _f: _distribution(_f)));

COMMENT ON MACRO series_mtbf IS 'The mean time to the first failure among independent parts.';

CREATE OR REPLACE MACRO series_b_life(fits, p) AS
_udf_series_b_life({'fits': list_transform(fits, lambda _f: _distribution(_f)), 'share': _share('p', p)});

COMMENT ON MACRO series_b_life IS 'The age by which a share p of such series have had a failure.';
