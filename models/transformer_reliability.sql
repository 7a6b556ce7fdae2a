-- The recipe of transformer_reliability.onnx, which `make model` runs on a new database.
SELECT train_network(features, reliability, scaling := 'minmax', penalty := 1e-7, epochs := 400, starts := 12)
FROM transformer_training_set;
