-- Format 1 of a store in DuckDB. geopackage-1.sql has the same tables, columns and views.
-- Times are calendar labels or instants in UTC, and NULL for readings that have none.
-- There are no keys: they would slow a large ingest severalfold, and the writer checks for repeats.

CREATE TABLE geointerp_meta (key VARCHAR NOT NULL, value VARCHAR);

CREATE TABLE runs (
    run BIGINT NOT NULL,
    command VARCHAR NOT NULL,
    time TIMESTAMP NOT NULL,
    version VARCHAR NOT NULL,
    options VARCHAR NOT NULL,  -- JSON
    result VARCHAR NOT NULL,  -- JSON
    undone_by BIGINT
);

CREATE TABLE variables (
    variable VARCHAR NOT NULL,
    unit VARCHAR,
    precision VARCHAR,  -- year, month, day or instant; NULL if its readings have no time
    step VARCHAR  -- the usual time between readings, as an ISO 8601 duration
);

-- One row for each position that a station has had. The user's attributes are added as columns.
CREATE TABLE stations (
    place BIGINT NOT NULL,
    station VARCHAR NOT NULL,
    x DOUBLE NOT NULL,
    y DOUBLE NOT NULL,
    valid_from TIMESTAMP,
    valid_to TIMESTAMP
);

-- The stations' periods, cut so that none overlap. A span with no times is for timeless readings.
CREATE TABLE geointerp_spans (
    station VARCHAR NOT NULL,
    place BIGINT NOT NULL,
    since TIMESTAMP,
    until TIMESTAMP
);

-- Every value ever ingested or estimated. No row is ever changed, and only undo removes any.
CREATE TABLE geointerp_records (
    station VARCHAR NOT NULL,
    time TIMESTAMP,
    variable VARCHAR NOT NULL,
    value DOUBLE,
    status ENUM ('raw', 'corrected', 'filled', 'dropped') NOT NULL,
    run BIGINT NOT NULL
);

-- A run that gave a reading a new record, and so hides its earlier ones.
CREATE TABLE geointerp_revisions (
    station VARCHAR NOT NULL,
    time TIMESTAMP,
    variable VARCHAR NOT NULL,
    status VARCHAR NOT NULL,  -- of the new record
    run BIGINT NOT NULL
);

CREATE TABLE flags (
    station VARCHAR NOT NULL,
    time TIMESTAMP,
    variable VARCHAR NOT NULL,
    expected DOUBLE,
    score DOUBLE,
    run BIGINT NOT NULL
);

CREATE VIEW observations AS
SELECT station, time, variable, value, run FROM geointerp_records WHERE status = 'raw';

CREATE VIEW estimates AS
SELECT station, time, variable, value, status::VARCHAR AS status, run
FROM geointerp_records WHERE status <> 'raw';

CREATE VIEW readings AS
SELECT r.station, r.time, r.variable, r.value, r.status::VARCHAR AS status, p.x, p.y
FROM geointerp_records AS r
JOIN geointerp_spans AS s ON s.station = r.station
    AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
JOIN stations AS p ON p.place = s.place
WHERE r.status <> 'dropped' AND NOT EXISTS (
    SELECT 1 FROM geointerp_revisions AS v
    WHERE v.variable = r.variable AND v.time IS NOT DISTINCT FROM r.time
        AND v.station = r.station AND v.run > r.run
);
