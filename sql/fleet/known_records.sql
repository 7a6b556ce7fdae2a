-- The records as they stood at as_of. data_problems lists what else these views leave out.

CREATE OR REPLACE VIEW _known_devices AS
SELECT
    device_id,
    maker,
    model,
    kind,
    commissioned_at,
    greatest(commissioned_at, coalesce(observed_from, (SELECT log_start FROM _settings))) AS watched_from,
    least(retired_at, as_of) AS watched_to,
    coalesce(retired_at <= as_of, false) AS retired
FROM (SELECT device_id, maker, model, kind, commissioned_at, observed_from, retired_at FROM devices)
CROSS JOIN _clock
WHERE commissioned_at <= least(retired_at, as_of) AND commissioned_at <= as_of AND isfinite(commissioned_at);

CREATE OR REPLACE VIEW _known_inspections AS
SELECT device_id, inspected_at, kind IS NOT DISTINCT FROM 'full_test' AS full_test
FROM inspections
WHERE inspected_at <= (SELECT as_of FROM _clock);

CREATE OR REPLACE VIEW _last_full_tests AS
SELECT device_id, max(inspected_at) AS tested_at FROM _known_inspections WHERE full_test GROUP BY device_id;

CREATE OR REPLACE VIEW _known_defects AS
SELECT
    defects.defect_id,
    defects.found_at,
    coalesce(defects.found_by, 'self_check') AS found_by,
    nullif(trim(defects.module), '') AS module,
    defects.alarm,
    device.*
FROM defects
JOIN _known_devices AS device ON device.device_id = defects.device_id
WHERE defects.found_at BETWEEN device.watched_from AND device.watched_to;
