CREATE OR REPLACE MACRO _fleet_fit(lives) AS
_fit((SELECT distribution FROM _settings), lives, 'mle', 0.95, 'median', 'y_on_x', NULL, false, fallback := true);

CREATE OR REPLACE VIEW model_fits AS
SELECT maker, model, _fleet_fit(list(_life(lower, upper, entry, 1))) AS fit
FROM observations
GROUP BY maker, model;

COMMENT ON VIEW model_fits IS 'The fit of each maker and model, by the setting distribution. Where that has no estimate and the exponential has one, the exponential.';

CREATE OR REPLACE VIEW module_fits AS
SELECT maker, model, module, _fleet_fit(list(_life(lower, upper, entry, 1))) AS fit
FROM module_observations
GROUP BY maker, model, module;

COMMENT ON VIEW module_fits IS 'As model_fits, for each module.';

CREATE OR REPLACE VIEW series_fits AS
SELECT maker, model, list(fit ORDER BY module) AS fits, list(module ORDER BY module) AS modules
FROM module_fits
GROUP BY maker, model;

COMMENT ON VIEW series_fits IS 'Each model as its modules in series, for the series functions. modules names the fits, in order.';
