CREATE OR REPLACE MACRO classify(name, features) AS _udf_classify({'model': _model_key(name), 'features': features});

COMMENT ON MACRO classify IS 'Struct label, probability, probabilities (a map by label): a classifier''s verdict, on features as for predict. Labels are text. The probabilities are NULL if the model gives none.';
