CREATE TABLE indicators (
    indicator VARCHAR PRIMARY KEY,
    unit VARCHAR,
    good DOUBLE,
    attention DOUBLE
);

-- For a 220 kV unit. docs/transformers.md says which levels follow a standard; the rest are model-labelled.
INSERT INTO indicators VALUES
    ('hydrogen', 'µL/L', 30, 150),
    ('methane', 'µL/L', 25, 130),
    ('ethane', 'µL/L', 20, 90),
    ('ethylene', 'µL/L', 50, 280),
    ('acetylene', 'µL/L', 1, 5),
    ('total_hydrocarbons', 'µL/L', 40, 150),
    ('hydrocarbon_growth', '% a month', 2, 10),
    ('carbon_monoxide', 'µL/L', 300, 600),
    ('carbon_dioxide', 'µL/L', 5000, 14000),
    ('dbds', 'mg/kg', 5, 20),
    ('power_factor', '%', 1, 4),
    ('interfacial_tension', 'mN/m', 28, 22),
    ('breakdown_voltage', 'kV', 60, 35),
    ('water', 'mg/L', 15, 25),
    ('winding_resistance_imbalance', '%', 1, 2),
    ('impedance_change', '%', 1, 2),
    ('core_earth_current', 'A', 0.02, 0.1),
    ('bushing_insulation_resistance', 'MΩ', 20000, 10000),
    ('bushing_capacitance_change', '%', 2, 5),
    ('tap_changer_oil_breakdown_voltage', 'kV', 40, 30),
    ('tap_changer_resistance_deviation', '%', 5, 10),
    ('top_oil_temperature', '°C', 70, 85),
    ('off_circuit_contact_resistance', 'µΩ', 250, 500),
    ('pressure_relief_problem', 'yes/no', NULL, NULL),
    ('oil_gauge_problem', 'yes/no', NULL, NULL);

COMMENT ON TABLE indicators IS 'The levels that turn a reading into a failure probability: 0.01 at good and 0.25 at attention. Check the defaults against your own standard.';
