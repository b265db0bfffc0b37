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
    dataset_id integer REFERENCES sis.dataset,
    profile text,
    added_in integer NOT NULL,
    CHECK ((dataset_id IS NULL) = (profile IS NULL))
);
COMMENT ON COLUMN sis.map_unit_component.profile IS 'The representative profile: by code, so that corrections count.';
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
SELECT u.soilmap, u.map_unit, c.soil_class, c.share, d.name AS dataset, c.profile, p.id AS profile_id
FROM sis.map_unit_component c
JOIN soil.map_unit u ON u.id = c.map_unit_id
LEFT JOIN sis.dataset d ON d.id = c.dataset_id
LEFT JOIN sis.profile p ON p.dataset_id = c.dataset_id AND p.code = c.profile
                       AND sis.visible(p.added_in, p.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.map_unit_component IS 'The soils in each map unit: share (0 to 1) and representative profile.';

CREATE VIEW soil.polygon AS
SELECT p.id, u.soilmap, u.map_unit, u.label, p.geom, p.feature, p.extra
FROM sis.soil_polygon p JOIN soil.map_unit u ON u.id = p.map_unit_id;
COMMENT ON VIEW soil.polygon IS 'The polygons of legacy soil maps, in EPSG:4326.';

CREATE FUNCTION sis.require_soil_map(soilmap text) RETURNS sis.soil_map LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE found_map sis.soil_map;
BEGIN
    SELECT * INTO found_map FROM sis.soil_map WHERE name = $1 AND sis.visible(added_in, retired_in, sis.as_of());
    IF NOT FOUND THEN
        RAISE EXCEPTION 'there is no soil map named "%"', $1 USING HINT = 'See soil.soilmap.';
    END IF;
    RETURN found_map;
END $$;

CREATE FUNCTION soil.map_unit_at(soilmap text, geom geometry) RETURNS text
LANGUAGE plpgsql STABLE STRICT PARALLEL SAFE SET search_path FROM CURRENT AS $$
DECLARE
    old sis.soil_map := sis.require_soil_map($1);
    place geometry := $2;
BEGIN
    IF GeometryType(place) NOT IN ('POINT', 'POINTM') THEN
        RAISE EXCEPTION 'a map unit is looked up at a point, not at a %', GeometryType(place);
    ELSIF old.crs = 'local' AND ST_SRID(place) <> 0 THEN
        RAISE EXCEPTION 'this soil map is local, so the geometry must have no SRID';
    ELSIF old.crs = 'local' THEN
        RETURN (SELECT u.code FROM sis.soil_polygon p JOIN sis.map_unit u ON u.id = p.map_unit_id
                WHERE u.soil_map_id = old.id AND ST_Intersects(p.delivered, place) ORDER BY p.feature LIMIT 1);
    ELSIF ST_SRID(place) = 0 THEN
        RAISE EXCEPTION 'the geometry has no SRID' USING HINT = 'Write, for example, ST_Point(5.66, 51.98, 4326).';
    END IF;
    place := ST_Transform(place, 4326);
    RETURN (SELECT u.code FROM sis.soil_polygon p JOIN sis.map_unit u ON u.id = p.map_unit_id
            WHERE u.soil_map_id = old.id AND ST_Intersects(p.geom, place) ORDER BY p.feature LIMIT 1);
END $$;
COMMENT ON FUNCTION soil.map_unit_at IS 'The unit of a legacy soil map at a point; NULL outside the map.';

-- Components without a share divide what the others leave. The dominant one is chosen before looking at its data.
CREATE FUNCTION soil.map_unit_property(soilmap text, property text, top_cm double precision,
                                       bottom_cm double precision, method text DEFAULT 'dominant',
                                       only_unit text DEFAULT NULL)
RETURNS TABLE (map_unit text, label text, value double precision, share double precision,
               coverage double precision, procedure text)
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
#variable_conflict use_column
DECLARE map_id integer := (sis.require_soil_map($1)).id;
BEGIN
    PERFORM sis.property_id($2);
    IF $5 IS NULL OR $5 NOT IN ('dominant', 'weighted') THEN
        RAISE EXCEPTION 'there is no method "%"', $5 USING HINT = 'Choose dominant or weighted.';
    END IF;
    RETURN QUERY
    SELECT u.code, u.label, v.value, v.share, v.coverage, v.procedure
    FROM sis.map_unit u
    LEFT JOIN LATERAL (
        SELECT sum(o.value * c.share) / sum(c.share) AS value, sum(c.share) AS share,
               sum(o.coverage * c.share) / sum(c.share) AS coverage, o.procedure
        FROM (
            SELECT * FROM (
                SELECT k.id, k.dataset_id, k.profile,
                       coalesce(k.share, greatest(1 - coalesce(sum(k.share) OVER (), 0), 0)
                                         / nullif(count(*) OVER () - count(k.share) OVER (), 0)) AS share
                FROM sis.map_unit_component k WHERE k.map_unit_id = u.id
            ) shared ORDER BY shared.share DESC, shared.id LIMIT CASE $5 WHEN 'dominant' THEN 1 END
        ) c
        JOIN sis.profile p ON p.dataset_id = c.dataset_id AND p.code = c.profile
        CROSS JOIN LATERAL (SELECT * FROM soil.property_over($2, $3, $4) a WHERE a.profile_id = p.id OFFSET 0) o
        WHERE c.share > 0
        GROUP BY o.procedure
    ) v ON true
    WHERE u.soil_map_id = map_id AND ($6 IS NULL OR u.code = $6)
    ORDER BY u.id, v.share DESC, v.procedure;
END $$;
COMMENT ON FUNCTION soil.map_unit_property IS
    'Per map unit and procedure, the mean over a depth interval in the representative profile of the dominant '
    'component, or weighted over all that have a value. share is the part of the unit that the value rests on.';

CREATE FUNCTION soil.soilmap_value(soilmap text, geom geometry, property text, top_cm double precision,
                                   bottom_cm double precision, method text DEFAULT 'dominant')
RETURNS TABLE (map_unit text, label text, value double precision, share double precision,
               coverage double precision, procedure text)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM soil.map_unit_property($1, $3, $4, $5, $6, coalesce(soil.map_unit_at($1, $2), ''))
$$;
COMMENT ON FUNCTION soil.soilmap_value IS 'The row of soil.map_unit_property for the unit at a point; none outside the map.';
