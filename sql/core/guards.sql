-- DuckDB looks a name up where it is used, and not where it was defined. These stop a query that would read the wrong
-- table. relia_duck/database/creating.py puts them around every table, and every public macro that reads one.

-- Each file has a body of its own.
CREATE OR REPLACE MACRO _identity() AS '';

-- Where the current database is not relia-duck's, this name is missing, and so has to be the message.
CREATE OR REPLACE MACRO _use_its_database_first(identity, name) AS
CASE
    WHEN identity = _identity() THEN true
    ELSE error(name || ' of an attached database would read the tables of ' || current_database() || ': USE that database first')
END;

-- A copy has its original's identity until relia-duck opens it for writing. Only the query's text tells those apart.
CREATE OR REPLACE MACRO _has_no_twin(identity, name) AS (
    SELECT CASE
        WHEN count(_other) = 0 OR count(_other) = count(*) THEN true
        WHEN contains(lower(current_query()), name) AND NOT regexp_matches(
            lower(current_query()),
            '(' || string_agg(regexp_escape(lower(_other)), '|') || ')"?\s*\.\s*("?main"?\s*\.\s*)?"?' || name
        ) THEN true
        ELSE error(
            min(_other) || ' is a copy of ' || current_database() || ', so ' || name || ' could read the tables of the wrong one: '
            || 'USE the one that you mean and call ' || name || ' directly, or open the copy once with relia-duck, for writing'
        )
    END
    FROM (SELECT nullif(database_name, current_database()) AS _other FROM duckdb_tables() WHERE table_name = '_relia_duck' AND comment = identity)
);

-- The types of the last two arguments choose the overload. An error within query_table stops the query as it is bound.
CREATE OR REPLACE MACRO _is_stored(name, first_column, in_temp BIT, anywhere) AS true,
(name, first_column, in_temp BIT, anywhere BIT) AS (FROM query_table(error(
    name || ' has no column ' || first_column || '. If a temporary table or a DataFrame of that name hides the records, rename, drop or unregister it'
))),
(name, first_column, in_temp, anywhere) AS (FROM query_table(error(
    'a temporary table or a DataFrame named ' || name || ' hides the records: rename, drop or unregister it'
)));

CREATE OR REPLACE VIEW _name_problems AS
SELECT name[7:] AS name, value AS problem FROM _relia_duck WHERE starts_with(name, 'clash ');
