-- Layers as PostGIS rasters, and statistics over polygons.

CREATE VIEW soil.map_raster AS
SELECT v.map, v.version, v.published, l.label AS layer, a.tile_row, a.tile_column, t.rast
FROM soil.map_version v
JOIN sis.map_layer l ON l.version_id = v.id
JOIN sis.raster_tile a ON a.raster_id = l.raster_id
JOIN sis.tile t ON t.id = a.tile_id;
COMMENT ON VIEW soil.map_raster IS 'The tiles of every layer, as PostGIS rasters. Choose a map, a version and a layer.';

CREATE SCHEMA published;
COMMENT ON SCHEMA published IS 'A raster view named map:layer for each layer of each published map, for QGIS and GDAL.';

-- A view names no version, so a QGIS project that holds it follows what is published.
CREATE FUNCTION sis.show_published_layers() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE layer record;
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('sis.publication'));
    FOR layer IN
        SELECT wanted.*, shown.viewname
        FROM (SELECT v.map, l.label, CASE WHEN octet_length(n.name) <= 63 THEN n.name
                                          ELSE left(n.name, 54) || '~' || left(md5(n.name), 8) END AS name
              FROM soil.map_version v JOIN sis.map_layer l ON l.version_id = v.id,
                   LATERAL (SELECT v.map || ':' || l.label AS name) n
              WHERE v.published) wanted
        FULL JOIN (SELECT viewname::text FROM pg_views WHERE schemaname = 'published' AND viewname ~ '[:~]') shown
            ON shown.viewname = wanted.name
    LOOP
        IF layer.viewname IS NULL THEN
            EXECUTE format('CREATE VIEW published.%I AS SELECT tile_row::bigint << 32 | tile_column AS rid, rast
                            FROM soil.map_raster WHERE published AND map = %L AND layer = %L',
                           layer.name, layer.map, layer.label);
            IF to_regnamespace('sis_filter') IS NOT NULL THEN
                EXECUTE format('GRANT SELECT ON published.%I TO sis_reader', layer.name);
            END IF;
        ELSIF layer.name IS NULL THEN
            BEGIN
                EXECUTE format('DROP VIEW published.%I', layer.viewname);
            EXCEPTION WHEN dependent_objects_still_exist THEN NULL;  -- a user's view rests on it: it stays, empty
            END;
        END IF;
    END LOOP;
    RETURN NULL;
END $$;
CREATE TRIGGER show_published_layers AFTER INSERT ON sis.publication
    FOR EACH STATEMENT EXECUTE FUNCTION sis.show_published_layers();

-- The cells whose centres lie in a polygon, with their areas in square metres. Plain arithmetic rather than
-- ST_Clip, whose choice of edge cells differs between releases.
CREATE FUNCTION sis.cells_within(raster bigint, geom geometry)
RETURNS TABLE (value double precision, area double precision)
LANGUAGE plpgsql STABLE STRICT SET search_path FROM CURRENT AS $$
DECLARE
    grid sis.grid;
    tile record;
    part geometry;
    metric boolean;
    -- A centre on a border counts as lying just to its south-east, so adjoining polygons share no cell.
    centre constant double precision := 0.5 + 1e-6;
BEGIN
    IF ST_Dimension(geom) <> 2 THEN
        RAISE EXCEPTION 'statistics are taken over a polygon, not over a %', GeometryType(geom);
    END IF;
    SELECT g.* INTO grid FROM sis.stored_raster r JOIN sis.grid g ON g.id = r.grid_id WHERE r.id = raster;
    metric := grid.srid = 0 AND grid.crs NOT LIKE 'GEOG%' OR EXISTS (
        SELECT FROM spatial_ref_sys WHERE srid = grid.srid AND proj4text ~ '\+units=m\M' AND proj4text !~ '=merc\M');
    IF ST_SRID(geom) <> grid.srid THEN
        -- A straight edge bends in another projection.
        geom := ST_Segmentize(geom, nullif(ST_Perimeter(geom), 0) / 1000);
    END IF;
    geom := ST_CollectionExtract(ST_MakeValid(ST_Force2D(sis.in_grid_crs(geom, grid))), 3);
    -- From here on, x and y count columns and rows.
    geom := ST_Scale(ST_Translate(geom, -grid.west, -grid.north), 1 / grid.cell_width, -1 / grid.cell_height);
    geom := ST_SetSRID(geom, 0);
    FOR tile IN
        SELECT a.tile_id, a.tile_column * 64 AS x, a.tile_row * 64 AS y,
               ST_MakeEnvelope(a.tile_column * 64, a.tile_row * 64, a.tile_column * 64 + 64, a.tile_row * 64 + 64) AS box
        FROM sis.raster_tile a
        WHERE a.raster_id = raster AND a.tile_row BETWEEN floor(ST_YMin(geom) / 64) AND floor(ST_YMax(geom) / 64)
          AND a.tile_column BETWEEN floor(ST_XMin(geom) / 64) AND floor(ST_XMax(geom) / 64)
    LOOP
        CONTINUE WHEN NOT ST_Intersects(geom, tile.box);
        part := CASE WHEN NOT ST_Covers(geom, tile.box)
                     THEN ST_CollectionExtract(ST_Intersection(geom, tile.box), 3) END;
        RETURN QUERY
        WITH t AS MATERIALIZED (
            SELECT ST_DumpValues(rast, 1) AS cells, ST_Width(rast) AS width,
                   CASE WHEN metric THEN grid.cell_width * grid.cell_height
                        ELSE ST_Area(CASE grid.srid WHEN 0 THEN ST_Transform(rast::geometry, grid.crs, 4326)
                                                    ELSE ST_Transform(rast::geometry, 4326) END::geography)
                             / ST_Width(rast) / ST_Height(rast) END AS cell_area
            FROM sis.tile WHERE id = tile.tile_id)
        SELECT c.cell, t.cell_area FROM t, unnest(t.cells) WITH ORDINALITY AS c (cell, place)
        WHERE c.cell IS NOT NULL AND (part IS NULL OR ST_Intersects(
            part, ST_Point(tile.x + (c.place - 1) % t.width + centre, tile.y + (c.place - 1) / t.width + centre)));
    END LOOP;
END $$;

CREATE FUNCTION soil.map_zonal(
    map text, geom geometry, statistic text DEFAULT 'mean', top_cm double precision DEFAULT NULL,
    bottom_cm double precision DEFAULT NULL, version integer DEFAULT NULL, variable text DEFAULT NULL,
    class text DEFAULT NULL, realisation integer DEFAULT NULL, valid_on date DEFAULT NULL
) RETURNS TABLE (cells bigint, area_ha double precision, mean double precision, spread double precision,
                 minimum double precision, maximum double precision)
LANGUAGE sql STABLE AS $$
    SELECT count(*), coalesce(sum(area), 0) / 1e4, sum(value * area) / sum(area), stddev_pop(value), min(value),
           max(value)
    FROM sis.cells_within(
        sis.layer_raster(map, version, statistic, top_cm, bottom_cm, variable, class, realisation, valid_on), geom)
$$;
COMMENT ON FUNCTION soil.map_zonal IS
    'Over the cells whose centres lie in the polygon. spread is the SD among cells, not the uncertainty of the mean.';

CREATE FUNCTION soil.map_zonal_classes(map text, geom geometry, version integer DEFAULT NULL, variable text DEFAULT NULL)
RETURNS TABLE (class text, cells bigint, area_ha double precision, share double precision)
LANGUAGE sql STABLE AS $$
    SELECT k.code, count(*), sum(c.area) / 1e4, sum(c.area) / sum(sum(c.area)) OVER ()
    FROM sis.layer_raster(map, version, 'class', NULL, NULL, variable, NULL, NULL, NULL) AS r (id)
    CROSS JOIN sis.cells_within(r.id, geom) c
    JOIN sis.raster_class k ON k.raster_id = r.id AND k.value = c.value
    GROUP BY k.code ORDER BY 3 DESC, 1
$$;
COMMENT ON FUNCTION soil.map_zonal_classes IS 'The area of each likeliest class among the cells in the polygon.';
