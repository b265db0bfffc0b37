-- Legacy soil maps: map > map unit > polygons and components. A map is revised as a whole.

CREATE TABLE sis.soil_map (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL CHECK (name <> '' AND name !~ '[:@]'),
    crs text NOT NULL,
    scale integer CHECK (scale > 0),
    survey_year integer,
    source text,
    licence text,
    digest text NOT NULL,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
COMMENT ON COLUMN sis.soil_map.scale IS 'The scale number: 50000 for 1:50,000.';
CREATE UNIQUE INDEX ON sis.soil_map (name) WHERE retired_in IS NULL;

CREATE TABLE sis.map_unit (
    id bigint PRIMARY KEY,
    soil_map_id integer NOT NULL REFERENCES sis.soil_map,
    code text NOT NULL,
    label text,
    colour text CHECK (colour ~ '^#[0-9a-f]{6}$'),
    extra jsonb,
    added_in integer NOT NULL,
    UNIQUE (soil_map_id, code)
);

CREATE TABLE sis.map_unit_component (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    map_unit_id bigint NOT NULL REFERENCES sis.map_unit,
    soil_class text NOT NULL,
    share double precision CHECK (share >= 0 AND share <= 1),
    profile_id bigint REFERENCES sis.profile,
    added_in integer NOT NULL
);
COMMENT ON COLUMN sis.map_unit_component.profile_id IS 'The representative profile.';
CREATE INDEX ON sis.map_unit_component (map_unit_id);

CREATE TABLE sis.soil_polygon (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    map_unit_id bigint NOT NULL REFERENCES sis.map_unit,
    feature integer NOT NULL,
    delivered geometry(MultiPolygon) NOT NULL,
    geom geometry(MultiPolygon, 4326),
    extra jsonb,
    added_in integer NOT NULL
);
COMMENT ON COLUMN sis.soil_polygon.delivered IS 'In the CRS of the map. Analysis transforms from this one.';
CREATE INDEX ON sis.soil_polygon (map_unit_id);
CREATE INDEX ON sis.soil_polygon USING gist (geom);

CALL sis.make_revised('soil_map');
CALL sis.make_part_of('map_unit', 'added_in', 'revision');
CALL sis.make_part_of('map_unit_component', 'added_in', 'revision');
CALL sis.make_part_of('soil_polygon', 'added_in', 'revision');

CREATE VIEW soil.soilmap AS
SELECT name AS soilmap, scale, survey_year, source, licence, crs, added_in AS revision, id
FROM sis.soil_map WHERE sis.visible(added_in, retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.soilmap IS 'Legacy soil maps.';

CREATE VIEW soil.map_unit AS
SELECT m.soilmap, u.code AS map_unit, u.label, u.colour, u.extra, u.id
FROM sis.map_unit u JOIN soil.soilmap m ON m.id = u.soil_map_id;
COMMENT ON VIEW soil.map_unit IS 'The legends of legacy soil maps.';

CREATE VIEW soil.map_unit_component AS
SELECT u.soilmap, u.map_unit, c.soil_class, c.share, d.name AS dataset, p.code AS profile, c.profile_id
FROM sis.map_unit_component c
JOIN soil.map_unit u ON u.id = c.map_unit_id
LEFT JOIN sis.profile p ON p.id = c.profile_id
LEFT JOIN sis.dataset d ON d.id = p.dataset_id;
COMMENT ON VIEW soil.map_unit_component IS 'The soils in each map unit: share (0 to 1) and representative profile.';

CREATE VIEW soil.polygon AS
SELECT p.id, u.soilmap, u.map_unit, u.label, p.geom, p.feature, p.extra
FROM sis.soil_polygon p JOIN soil.map_unit u ON u.id = p.map_unit_id;
COMMENT ON VIEW soil.polygon IS 'The polygons of legacy soil maps, in EPSG:4326.';
