-- From format 1 to format 2 of a store in a GeoPackage. duckdb-2.sql explains the columns.

ALTER TABLE geointerp_records ADD COLUMN qualifier TEXT;
ALTER TABLE geointerp_records ADD COLUMN error_std DOUBLE;
ALTER TABLE geointerp_records ADD COLUMN basis INTEGER;
ALTER TABLE geointerp_records ADD COLUMN retracted BOOLEAN NOT NULL DEFAULT 0;
ALTER TABLE geointerp_revisions ADD COLUMN retracted BOOLEAN NOT NULL DEFAULT 0;

CREATE TABLE geointerp_repeats (
    variable TEXT NOT NULL,
    station TEXT,
    since DATETIME,
    until DATETIME,
    origin INTEGER NOT NULL,
    run INTEGER NOT NULL
);

CREATE TABLE geointerp_edits (
    place INTEGER NOT NULL,
    station TEXT NOT NULL,
    edit TEXT NOT NULL,
    field TEXT,
    old_value TEXT,
    new_value TEXT,
    run INTEGER NOT NULL
);

DROP VIEW observations;
CREATE VIEW observations AS
SELECT fid, station, time, variable, value, run, qualifier, error_std, retracted
FROM geointerp_records WHERE status = 'raw';

DROP VIEW estimates;
CREATE VIEW estimates AS
SELECT fid, station, time, variable, value, status, run, retracted
FROM geointerp_records WHERE status <> 'raw';

DROP VIEW readings;
CREATE VIEW readings AS
SELECT r.fid AS fid, p.geom AS geom, r.station AS station, r.time AS time,
    r.variable AS variable, r.value AS value, r.status AS status, p.x AS x, p.y AS y,
    r.qualifier AS qualifier, r.error_std AS error_std
FROM geointerp_records AS r
JOIN geointerp_spans AS s ON s.station = r.station
    AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
JOIN stations AS p ON p.place = s.place
WHERE r.status <> 'dropped' AND NOT r.retracted AND NOT EXISTS (
    SELECT 1 FROM geointerp_revisions AS v
    WHERE v.variable = r.variable AND v.time IS r.time AND v.station = r.station
        AND v.run > r.run AND NOT v.retracted
);

-- How many rows `readings` has at each place, from which a GIS gets that layer's extent and count.
CREATE TABLE geointerp_tallies (
    place INTEGER PRIMARY KEY NOT NULL,
    station TEXT NOT NULL,
    readings INTEGER NOT NULL
);

-- Where GDAL and QGIS look up a layer's count. A file that GDAL made has it already.
CREATE TABLE IF NOT EXISTS gpkg_ogr_contents (
    table_name TEXT NOT NULL PRIMARY KEY,
    feature_count INTEGER DEFAULT NULL
);
