-- Text as it is compared: lower case, with full-width letters, digits and punctuation made plain.
CREATE OR REPLACE MACRO _plain(text) AS
lower(translate(
    regexp_replace(text, '[\pZ\x{200b}\x{feff}]', ' ', 'g'),
    array_to_string(list_transform(range(94), lambda _i: chr(65281 + _i::INTEGER)), ''),
    array_to_string(list_transform(range(94), lambda _i: chr(33 + _i::INTEGER)), '')
));

CREATE OR REPLACE MACRO _unspaced(text) AS regexp_replace(_plain(text), '\s', '', 'g');
