{#- A view cannot pick its columns by a setting, so the others are passed empty. #}
{% macro if_chosen(columns) -%}
CASE
    WHEN list_contains((SELECT list_transform(risk_columns, lambda _name: lower(_name)) FROM _settings), lower(alias({{ columns }})))
    THEN {{ columns }}::VARCHAR
END
{%- endmacro %}

-- A row for each value of a dated column that risk_columns names.
CREATE OR REPLACE VIEW _chosen_readings AS
UNPIVOT (
    SELECT device_id AS _device_id, measured_at AS _measured_at, {{ if_chosen("COLUMNS(*)") }}
    FROM (FROM device_readings UNION ALL BY NAME FROM transformer_readings)
)
ON COLUMNS(* EXCLUDE (_device_id, _measured_at)) INTO NAME _name VALUE _value;

-- One row: all that the model of repeated defects reads. Times are hours before as_of.
CREATE OR REPLACE VIEW _risk_records AS
WITH chosen_values AS (
    SELECT device_id AS _device_id, site::VARCHAR AS _site, {{ if_chosen("COLUMNS(*)") }} FROM devices
),
ledger AS (
    SELECT _device_id AS device_id, _site, struct_pack(*COLUMNS(* EXCLUDE (_device_id, _site))) AS columns FROM chosen_values
),
logged AS (
    SELECT device_id, list({'ago': _hours(found_at, known_to), 'module': module}) AS defects, max(found_at) AS last_defect_at
    FROM _known_defects
    GROUP BY device_id
)
SELECT {
    'devices': list({
        'device_id': device_id::VARCHAR,
        'maker': maker::VARCHAR,
        'model': model::VARCHAR,
        'kind': kind::VARCHAR,
        'site': _site,
        'age': _hours(commissioned_at, known_to),
        'since': _hours(watched_from, known_to),
        'until': _hours(watched_to, known_to),
        'retired': retired,
        'defects': defects,
        'last_defect_at': last_defect_at::TIMESTAMP,
        'columns': columns
    }),
    'chosen': (SELECT risk_columns FROM _settings),
    'types': (SELECT list({'name': column_name, 'type': column_type}) FROM (DESCRIBE FROM devices)),
    -- A reading counts from the end of its day, since oil is sampled after a trip.
    'readings': (
        SELECT list({
            'device_id': _device_id::VARCHAR,
            'name': _name,
            'value': _value,
            'measured_at': _measured_at::TIMESTAMP,
            'ago': _hours(_measured_at::DATE + INTERVAL 1 DAY, as_of)
        })
        FROM _chosen_readings JOIN _clock ON _measured_at <= as_of AND isfinite(_measured_at)
    ),
    'dated_types': (
        SELECT list({'name': column_name, 'type': column_type}) FROM (DESCRIBE FROM device_readings UNION ALL BY NAME FROM transformer_readings)
    )
} AS records
FROM _known_devices
JOIN ledger USING (device_id)
LEFT JOIN logged USING (device_id);

-- wanted lists the parts of the answer to fill in: devices, their reasons, factors, hints, and totals per model, module or fleet.
CREATE OR REPLACE MACRO _risk(records, horizon, wanted) AS
_udf_risk({'records': records, 'horizon': horizon::DOUBLE, 'wanted': wanted::VARCHAR[]});

-- A snapshot stands in for this, with one answer that has every part.
CREATE OR REPLACE MACRO _fleet_risk(horizon, wanted) AS TABLE SELECT _risk(records, horizon, wanted) AS _answer FROM _risk_records;

CREATE OR REPLACE MACRO _risk_horizon(horizon) AS
_checked('horizon', _time(_given('horizon', horizon)), _time(horizon) BETWEEN 0 AND 876600, 'from 0 to 876600 hours, which is 100 years');
