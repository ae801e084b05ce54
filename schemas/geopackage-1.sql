-- Format 1 of a store in a GeoPackage. duckdb-1.sql has the same tables, and explains them.
-- Times are text of the form YYYY-MM-DDTHH:MM:SS.sssZ, which sorts as time does.

CREATE TABLE geointerp_meta (key TEXT NOT NULL PRIMARY KEY, value TEXT);

CREATE TABLE runs (
    run INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    command TEXT NOT NULL,
    time DATETIME NOT NULL,
    version TEXT NOT NULL,
    options TEXT NOT NULL,
    result TEXT NOT NULL,
    undone_by INTEGER
);

CREATE TABLE variables (
    fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    variable TEXT NOT NULL UNIQUE,
    unit TEXT,
    precision TEXT,
    step TEXT
);

CREATE TABLE stations (
    place INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    geom POINT,
    station TEXT NOT NULL,
    x DOUBLE NOT NULL,
    y DOUBLE NOT NULL,
    valid_from DATETIME,
    valid_to DATETIME
);

CREATE TABLE geointerp_spans (
    station TEXT NOT NULL,
    place INTEGER NOT NULL,
    since DATETIME,
    until DATETIME
);
CREATE INDEX geointerp_spans_station ON geointerp_spans (station);

CREATE TABLE geointerp_records (
    fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    station TEXT NOT NULL,
    time DATETIME,
    variable TEXT NOT NULL,
    value DOUBLE,
    status TEXT NOT NULL,
    run INTEGER NOT NULL
);
CREATE INDEX geointerp_records_time ON geointerp_records (variable, time);

CREATE TABLE geointerp_revisions (
    station TEXT NOT NULL,
    time DATETIME,
    variable TEXT NOT NULL,
    status TEXT NOT NULL,
    run INTEGER NOT NULL
);
CREATE INDEX geointerp_revisions_key ON geointerp_revisions (variable, time, station);

CREATE TABLE flags (
    fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL,
    station TEXT NOT NULL,
    time DATETIME,
    variable TEXT NOT NULL,
    expected DOUBLE,
    score DOUBLE,
    run INTEGER NOT NULL
);

-- To be a layer, a view needs a unique integer first, and no computed column.
CREATE VIEW observations AS
SELECT fid, station, time, variable, value, run FROM geointerp_records WHERE status = 'raw';

CREATE VIEW estimates AS
SELECT fid, station, time, variable, value, status, run
FROM geointerp_records WHERE status <> 'raw';

CREATE VIEW readings AS
SELECT r.fid AS fid, p.geom AS geom, r.station AS station, r.time AS time,
    r.variable AS variable, r.value AS value, r.status AS status, p.x AS x, p.y AS y
FROM geointerp_records AS r
JOIN geointerp_spans AS s ON s.station = r.station
    AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
JOIN stations AS p ON p.place = s.place
WHERE r.status <> 'dropped' AND NOT EXISTS (
    SELECT 1 FROM geointerp_revisions AS v
    WHERE v.variable = r.variable AND v.time IS r.time AND v.station = r.station AND v.run > r.run
);

-- The first ingest gives the layers their CRS.
INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) VALUES
    ('stations', 'features', 'stations', 'Each position that a station has had', -1),
    ('readings', 'features', 'readings', 'What analyses use', -1),
    ('observations', 'attributes', 'observations', 'The readings as ingested', NULL),
    ('estimates', 'attributes', 'estimates', 'Saved corrections, drops and fills', NULL),
    ('flags', 'attributes', 'flags', 'Readings that a run found suspect', NULL),
    ('variables', 'attributes', 'variables', 'What is measured, and in which unit', NULL),
    ('runs', 'attributes', 'runs', 'What was done to the store', NULL);

INSERT INTO gpkg_geometry_columns (table_name, column_name, geometry_type_name, srs_id, z, m)
VALUES ('stations', 'geom', 'POINT', -1, 0, 0), ('readings', 'geom', 'POINT', -1, 0, 0);
