-- From format 1 to format 2 of a store in DuckDB. geopackage-2.sql makes the same changes.
-- Format 2 keeps limits and errors, and what is needed to retract an ingest or revise a station.

-- '<' or '>' where the value is only a limit, and NULL for a measurement.
ALTER TABLE geointerp_records ADD COLUMN qualifier VARCHAR;
-- The standard deviation of the reading's error, where it is known.
ALTER TABLE geointerp_records ADD COLUMN error_std DOUBLE;
-- For an estimate, the run of the observation that it stands in for, or 0 if it fills a gap.
-- An estimate of format 1 has NULL, and stands in for the last observation before it.
ALTER TABLE geointerp_records ADD COLUMN basis BIGINT;
-- True for an observation if every ingest that brought it is retracted, and for an estimate if a
-- retraction, or the undoing of one, displaced its basis. No other column of a record ever changes.
ALTER TABLE geointerp_records ADD COLUMN retracted BOOLEAN DEFAULT false;
-- As in the record that the revision belongs to. A retracted record hides no other.
ALTER TABLE geointerp_revisions ADD COLUMN retracted BOOLEAN DEFAULT false;

-- Observations of the run `origin` that a later ingest brought again with the same value. A row
-- covers all of them from `since` to `until`: at one station or, if that is NULL, at all.
CREATE TABLE geointerp_repeats (
    variable VARCHAR NOT NULL,
    station VARCHAR,
    since TIMESTAMP,
    until TIMESTAMP,
    origin BIGINT NOT NULL,
    run BIGINT NOT NULL
);

-- What each run did to a row of `stations`.
CREATE TABLE geointerp_edits (
    place BIGINT NOT NULL,
    station VARCHAR NOT NULL,
    edit VARCHAR NOT NULL,  -- added, changed or removed
    field VARCHAR,  -- the column that changed
    old_value VARCHAR,  -- JSON: the cell before it changed, or the whole row that was removed
    new_value VARCHAR,  -- JSON: the cell after it changed
    run BIGINT NOT NULL
);

CREATE OR REPLACE VIEW observations AS
SELECT station, time, variable, value, run, qualifier, error_std, retracted
FROM geointerp_records WHERE status = 'raw';

CREATE OR REPLACE VIEW estimates AS
SELECT station, time, variable, value, status::VARCHAR AS status, run, retracted
FROM geointerp_records WHERE status <> 'raw';

CREATE OR REPLACE VIEW readings AS
SELECT r.station, r.time, r.variable, r.value, r.status::VARCHAR AS status, p.x, p.y,
    r.qualifier, r.error_std
FROM geointerp_records AS r
JOIN geointerp_spans AS s ON s.station = r.station
    AND (r.time BETWEEN s.since AND s.until OR (r.time IS NULL AND s.since IS NULL))
JOIN stations AS p ON p.place = s.place
WHERE r.status <> 'dropped' AND NOT r.retracted AND NOT EXISTS (
    SELECT 1 FROM geointerp_revisions AS v
    WHERE v.variable = r.variable AND v.time IS NOT DISTINCT FROM r.time
        AND v.station = r.station AND v.run > r.run AND NOT v.retracted
);
