-- Points, lines and polygons that maps are made from: contours, streams, training areas. A set is revised as a whole.

CREATE TABLE sis.feature_set (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL CHECK (name <> '' AND name !~ '[:@]'),
    crs text NOT NULL,
    digest text NOT NULL,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
CREATE UNIQUE INDEX ON sis.feature_set (name) WHERE retired_in IS NULL;

CREATE TABLE sis.feature (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    feature_set_id integer NOT NULL REFERENCES sis.feature_set,
    number integer NOT NULL,
    delivered geometry NOT NULL,
    geom geometry(Geometry, 4326),
    attributes jsonb NOT NULL,
    added_in integer NOT NULL,
    UNIQUE (feature_set_id, number)
);
COMMENT ON COLUMN sis.feature.delivered IS 'In the CRS of the set, with heights if it had them.';
CREATE INDEX ON sis.feature USING gist (geom);

CALL sis.make_revised('feature_set');
CALL sis.make_part_of('feature', 'added_in', 'revision');

CREATE VIEW soil.feature_set AS
SELECT name AS feature_set, crs, added_in AS revision, id
FROM sis.feature_set WHERE sis.visible(added_in, retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.feature_set IS 'Sets of contours, streams, training areas and other vector inputs.';

CREATE VIEW soil.feature_point AS
SELECT f.id, s.feature_set, f.number AS feature, ST_Multi(f.geom)::geometry(MultiPoint, 4326) AS geom, f.attributes
FROM sis.feature f JOIN soil.feature_set s ON s.id = f.feature_set_id WHERE ST_Dimension(f.delivered) = 0;
COMMENT ON VIEW soil.feature_point IS 'The points of feature sets, in EPSG:4326.';

CREATE VIEW soil.feature_line AS
SELECT f.id, s.feature_set, f.number AS feature, ST_Multi(f.geom)::geometry(MultiLineString, 4326) AS geom, f.attributes
FROM sis.feature f JOIN soil.feature_set s ON s.id = f.feature_set_id WHERE ST_Dimension(f.delivered) = 1;
COMMENT ON VIEW soil.feature_line IS 'The lines of feature sets, in EPSG:4326.';

CREATE VIEW soil.feature_polygon AS
SELECT f.id, s.feature_set, f.number AS feature, ST_Multi(f.geom)::geometry(MultiPolygon, 4326) AS geom, f.attributes
FROM sis.feature f JOIN soil.feature_set s ON s.id = f.feature_set_id WHERE ST_Dimension(f.delivered) = 2;
COMMENT ON VIEW soil.feature_polygon IS 'The polygons of feature sets, in EPSG:4326.';
