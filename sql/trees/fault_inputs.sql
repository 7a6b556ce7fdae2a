CREATE TABLE fault_inputs (
    tree VARCHAR NOT NULL,
    gate VARCHAR NOT NULL,
    input VARCHAR NOT NULL
);

INSERT INTO fault_inputs
SELECT 'line_220kv', gate, unnest(inputs)
FROM (VALUES
    ('T', ['I1', 'I2', 'I3', 'I4', 'I5']),
    ('I1', ['X1', 'X2', 'X3', 'X4', 'X5']),
    ('I2', ['X6', 'X7', 'X8', 'X9', 'X10']),
    ('I3', ['X11', 'X12', 'X13', 'X14', 'X15', 'X16', 'X17', 'X18', 'X19', 'X20', 'X21']),
    ('I4', ['X22', 'X23', 'X24', 'X25', 'X26', 'X27']),
    ('I5', ['X28', 'X29', 'X30', 'X31', 'X32', 'X33', 'X34', 'X35', 'X36', 'X37', 'X38', 'X39', 'I6']),
    ('I6', ['X40', 'X41', 'X42'])
) AS gates(gate, inputs);

COMMENT ON TABLE fault_inputs IS 'The gates and events under each gate. The top event is the one gate that is under no other.';
