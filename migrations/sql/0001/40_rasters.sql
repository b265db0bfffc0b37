-- Rasters as PostGIS tiles of 64 x 64 cells, addressed by row and column. Equal tiles are stored once.

CREATE TABLE sis.grid (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    crs text NOT NULL,
    srid integer NOT NULL,
    west double precision NOT NULL,
    north double precision NOT NULL,
    cell_width double precision NOT NULL CHECK (cell_width > 0),
    cell_height double precision NOT NULL CHECK (cell_height > 0),
    columns integer NOT NULL CHECK (columns > 0),
    rows integer NOT NULL CHECK (rows > 0)
);
COMMENT ON COLUMN sis.grid.srid IS '0 where the CRS is local or has no entry in spatial_ref_sys.';

CREATE TABLE sis.stored_raster (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    grid_id integer NOT NULL REFERENCES sis.grid,
    pixel_type text NOT NULL CHECK (pixel_type IN ('float32', 'float64', 'int32')),
    sealed boolean NOT NULL DEFAULT false
);

CREATE TABLE sis.tile (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    sha256 bytea NOT NULL,
    rast raster NOT NULL
);
-- Not unique: two builds that make the same tile at once must not wait for each other.
CREATE INDEX ON sis.tile (sha256);
DO $$ BEGIN
    ALTER TABLE sis.tile ALTER rast SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN NULL;  -- a server built without lz4 keeps its default
END $$;

CREATE TABLE sis.raster_tile (
    raster_id bigint REFERENCES sis.stored_raster,
    tile_row integer CHECK (tile_row >= 0),
    tile_column integer CHECK (tile_column >= 0),
    tile_id bigint NOT NULL REFERENCES sis.tile,
    PRIMARY KEY (raster_id, tile_row, tile_column)
);
COMMENT ON TABLE sis.raster_tile IS 'A tile in which no cell has a value is absent.';
CREATE INDEX ON sis.raster_tile (tile_id);

CREATE TABLE sis.overview_tile (
    raster_id bigint REFERENCES sis.stored_raster,
    factor integer CHECK (factor > 1),
    tile_row integer CHECK (tile_row >= 0),
    tile_column integer CHECK (tile_column >= 0),
    tile_id bigint NOT NULL REFERENCES sis.tile,
    PRIMARY KEY (raster_id, factor, tile_row, tile_column)
);
COMMENT ON TABLE sis.overview_tile IS 'Of copies of a large raster with cells that are factor times as wide.';
CREATE INDEX ON sis.overview_tile (tile_id);

CREATE VIEW sis.placed_tile AS
SELECT raster_id, 1 AS factor, tile_row, tile_column, tile_id FROM sis.raster_tile
UNION ALL SELECT raster_id, factor, tile_row, tile_column, tile_id FROM sis.overview_tile;

CREATE TABLE sis.raster_summary (
    raster_id bigint PRIMARY KEY REFERENCES sis.stored_raster,
    sha256 text NOT NULL,
    cells bigint NOT NULL,
    minimum double precision,
    maximum double precision
);

CREATE TABLE sis.raster_class (
    raster_id bigint REFERENCES sis.stored_raster,
    value integer,
    code text NOT NULL,
    label text,
    colour text CHECK (colour ~ '^#[0-9a-f]{6}$'),
    PRIMARY KEY (raster_id, value)
);

CREATE TABLE sis.covariate (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL CHECK (name <> '' AND name !~ '[:@]'),
    raster_id bigint NOT NULL REFERENCES sis.stored_raster,
    categorical boolean NOT NULL,
    unit text,
    source text,
    licence text,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
CREATE UNIQUE INDEX ON sis.covariate (name) WHERE retired_in IS NULL;

CALL sis.make_append_only('grid', 'tile');
CALL sis.make_sealed('stored_raster');
CALL sis.make_part_of('raster_tile', 'raster_id', 'stored_raster');
CALL sis.make_part_of('overview_tile', 'raster_id', 'stored_raster');
CALL sis.make_part_of('raster_summary', 'raster_id', 'stored_raster');
CALL sis.make_part_of('raster_class', 'raster_id', 'stored_raster');
CALL sis.make_revised('covariate');

-- Neither this nor its callers are PARALLEL SAFE: catching an error takes a subtransaction.
CREATE FUNCTION sis.in_grid_crs(geom geometry, grid sis.grid) RETURNS geometry
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
BEGIN
    IF grid.crs = 'local' AND ST_SRID(geom) <> 0 THEN
        RAISE EXCEPTION 'this grid is local, so the geometry must have no SRID';
    ELSIF grid.crs = 'local' THEN
        RETURN geom;
    ELSIF ST_SRID(geom) = 0 THEN
        RAISE EXCEPTION 'the geometry has no SRID' USING HINT = 'Write, for example, ST_Point(5.66, 51.98, 4326).';
    END IF;
    -- Far from its zone a projection fails, and that only means "outside the map".
    BEGIN
        RETURN CASE grid.srid WHEN 0 THEN ST_Transform(geom, grid.crs) ELSE ST_Transform(geom, grid.srid) END;
    EXCEPTION WHEN internal_error THEN
        IF SQLERRM NOT LIKE 'transform:%' THEN RAISE; END IF;
        RETURN NULL;
    END;
END $$;

CREATE FUNCTION sis.raster_value(raster bigint, geom geometry) RETURNS double precision
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    grid sis.grid;
    cell_row double precision;
    cell_column double precision;
BEGIN
    IF GeometryType(geom) NOT IN ('POINT', 'POINTM') THEN
        RAISE EXCEPTION 'a value is looked up at a point, not at a %', GeometryType(geom);
    END IF;
    SELECT g.* INTO grid FROM sis.stored_raster r JOIN sis.grid g ON g.id = r.grid_id WHERE r.id = raster;
    IF grid.srid = 0 OR ST_SRID(geom) <> grid.srid THEN
        geom := sis.in_grid_crs(geom, grid);
    END IF;
    cell_column := floor((ST_X(geom) - grid.west) / grid.cell_width);
    cell_row := floor((grid.north - ST_Y(geom)) / grid.cell_height);
    IF (cell_column BETWEEN 0 AND grid.columns - 1 AND cell_row BETWEEN 0 AND grid.rows - 1) IS NOT TRUE THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT ST_Value(t.rast, 1, cell_column::integer % 64 + 1, cell_row::integer % 64 + 1)
            FROM sis.raster_tile a JOIN sis.tile t ON t.id = a.tile_id
            WHERE a.raster_id = raster AND a.tile_row = cell_row::integer / 64
              AND a.tile_column = cell_column::integer / 64);
END $$;

CREATE VIEW soil.covariate AS
SELECT c.name AS covariate, c.categorical, c.unit, g.crs, g.cell_width, g.cell_height, g.columns, g.rows,
       s.cells, s.minimum, s.maximum, c.added_in AS revision, c.source, c.licence
FROM sis.covariate c
JOIN sis.stored_raster r ON r.id = c.raster_id
JOIN sis.grid g ON g.id = r.grid_id
JOIN sis.raster_summary s ON s.raster_id = r.id
WHERE sis.visible(c.added_in, c.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.covariate IS 'Loaded rasters. cells counts those that have a value.';

CREATE FUNCTION soil.covariate_value(covariate text, geom geometry) RETURNS double precision
LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE raster bigint := (SELECT c.raster_id FROM sis.covariate c
                          WHERE c.name = $1 AND sis.visible(c.added_in, c.retired_in, sis.as_of()));
BEGIN
    IF raster IS NULL THEN
        RAISE EXCEPTION 'there is no covariate named "%"', $1 USING HINT = 'See soil.covariate.';
    END IF;
    RETURN sis.raster_value(raster, geom);
END $$;
COMMENT ON FUNCTION soil.covariate_value IS 'The value of the cell that holds the point; NULL where there is none.';
