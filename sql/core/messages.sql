-- A message with parameters, such as _message('no device plays {term}', role). The values follow the order of the fields.
-- It is English, unless the report has asked for it marked: see udfs/messages.py.

CREATE OR REPLACE MACRO _is_marked() AS coalesce(getvariable('_relia_marked')::BOOLEAN, false);

CREATE OR REPLACE MACRO _wording(template, count) AS
CASE
    WHEN _is_marked() THEN chr(64976) || regexp_replace(template, '[{}]', '\0\0', 'g') || repeat(chr(64977) || '{}', count) || chr(64978)
    ELSE regexp_replace(template, '\{\w+\}', '{}', 'g')
END;

CREATE OR REPLACE MACRO _message(template, a) AS format(_wording(template, 1), a::VARCHAR),
(template, a, b) AS format(_wording(template, 2), a::VARCHAR, b::VARCHAR),
(template, a, b, c) AS format(_wording(template, 3), a::VARCHAR, b::VARCHAR, c::VARCHAR),
(template, a, b, c, d) AS format(_wording(template, 4), a::VARCHAR, b::VARCHAR, c::VARCHAR, d::VARCHAR);
