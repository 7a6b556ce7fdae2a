-- Basic events in the form of _bn_distributions. The codes of severe, ordinary and normal are 1, 2 and 3.

CREATE OR REPLACE MACRO _severity_code(severity) AS CASE WHEN lower(trim(severity)) = 'ordinary' THEN 2 ELSE 1 END;

CREATE OR REPLACE MACRO _probability_problem(probability) AS
CASE WHEN probability IS NULL THEN 'has no probability' WHEN probability NOT BETWEEN 0 AND 1 THEN 'has a probability outside [0, 1]' END;

CREATE OR REPLACE MACRO _event_distribution(event, severity, probability, problem) AS {
    'node': event,
    'parent_codes': []::INTEGER[],
    'codes': [_severity_code(severity), 3],
    'probabilities': [probability, 1 - probability],
    'total': 1,
    'problem': problem
};

CREATE OR REPLACE VIEW _tree_distributions AS
SELECT fault_events.tree AS _network, unnest(_event_distribution(event, severity, probability, _probability_problem(probability)))
FROM fault_events;
