-- Descriptions and terms are both written this way before they are compared. A decimal point becomes ·, so that
-- it ends no clause; an English negation becomes a Chinese one; and a verdict of "normal" ends its clause.
CREATE OR REPLACE MACRO _canonical(text) AS
_plain(text)
    .regexp_replace('(\d)\.(\d)', '\1·\2', 'g')
    .regexp_replace('\b(no|not|never|without)\b|n[''’]t\b', '未', 'g')
    .regexp_replace('(^|[^不 ]) *正 *常', '\1正常;', 'g');

CREATE OR REPLACE MACRO _clause_mark() AS '[,;.!?。\r\n但]';

CREATE OR REPLACE VIEW _terms AS
WITH written AS (
    SELECT symptom, term FROM symptom_terms
    UNION SELECT symptom, symptom FROM symptom_terms
    UNION SELECT symptom, symptom FROM symptom_prior WHERE symptom IS NOT NULL
),
split AS (
    SELECT symptom, list_filter(string_split(_unspaced(_canonical(term)), '+'), lambda _part: _part <> '') AS parts FROM written
)
SELECT
    symptom AS _symptom,
    parts AS _parts,
    parts[1] AS _first,
    regexp_matches(array_to_string(parts, ''), _clause_mark()) AS _spans_clauses
FROM split
WHERE parts <> [];

-- Whether the words before a term negate it: a bare "not" with only fillers after it, or a "none was found" nearby.
CREATE OR REPLACE MACRO _negates(before) AS
regexp_matches(
    before,
    '((未|无|没|不|非)(有|装置|设备|保护|任何|明显|曾|再|被|会|是|为|等于|熄| |any|been|a)*'
    || '|(未|没有?)(见|发现|发生|出现|报)[^且并而却,;.。]{0,6}|不存在[^且并而却,;.。]{0,6})$'
);

CREATE OR REPLACE MACRO _number(digits) AS try_cast(replace(digits, '·', '.') AS DOUBLE);

-- A number must stand whole: 0 is in 0.0V, but not in 220kV, 0.5 or 3U0. So it is sought with the spaces still in.
CREATE OR REPLACE MACRO _has_number(clause, number) AS
list_bool_or(list_transform(
    regexp_extract_all(clause, '[^0-9]*[0-9]+(?:·[0-9]+)?'),
    lambda _run: _number(regexp_extract(_run, '[0-9·]+$')) = _number(number)
        AND NOT regexp_matches(_run, '[a-z][0-9·]+$')
        AND NOT _negates(regexp_replace(_run, '[0-9·]+$', ''))
));

CREATE OR REPLACE MACRO _has_words(clause, words) AS
list_bool_or(list_transform(string_split(clause, words)[:-2], lambda _before: NOT _negates(_before)));

CREATE OR REPLACE MACRO symptoms(text) AS (
    WITH _written AS (
        SELECT _canonical(text::VARCHAR) AS _text
    ),
    _clauses AS (
        SELECT unnest(regexp_split_to_array(_text, _clause_mark())) AS _spaced, false AS _spans_clauses FROM _written
        UNION ALL SELECT _text, true FROM _written
    ),
    _candidates AS (
        FROM (SELECT *, regexp_replace(_spaced, '\s', '', 'g') AS _tight FROM _clauses)
        JOIN _terms USING (_spans_clauses)
        WHERE contains(_tight, _first)
    )
    SELECT coalesce(list(DISTINCT _symptom ORDER BY _symptom), [])
    FROM _candidates
    WHERE list_bool_and(list_transform(
        _parts,
        lambda _part: coalesce(
            CASE WHEN regexp_full_match(_part, '\d+(·\d+)?') THEN _has_number(_spaced, _part) ELSE _has_words(_tight, _part) END,
            false
        )
    ))
);

COMMENT ON MACRO symptoms IS 'The list of symptoms that a text shows, by symptom_terms. Case, width and spaces do not matter, and a negated term does not count.';
