CREATE TABLE onnx_models (
    name VARCHAR PRIMARY KEY,
    onnx BLOB NOT NULL,
    description VARCHAR
);

COMMENT ON TABLE onnx_models IS 'Models for predict. Feature names, scaling and training facts are inside each ONNX file.';
