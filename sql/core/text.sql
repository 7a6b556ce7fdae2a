-- Text as it is compared: lower case, with full-width letters, digits and punctuation made plain.
CREATE OR REPLACE MACRO _plain(text) AS
lower(translate(
    text,
    array_to_string(list_transform(range(94), lambda _i: chr(65281 + _i::INTEGER)), '') || chr(12288) || chr(160),
    array_to_string(list_transform(range(94), lambda _i: chr(33 + _i::INTEGER)), '') || '  '
));

CREATE OR REPLACE MACRO _unspaced(text) AS regexp_replace(_plain(text), '\s', '', 'g');
