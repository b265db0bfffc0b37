-- A map of type-specific depth functions stores its mean integral from the surface down to a series of depths.

CREATE FUNCTION sis.integral_to(version_id integer, geom geometry, depth_cm double precision)
RETURNS double precision LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $$
    SELECT (1 - share) * coalesce(sis.raster_value(upper_raster, $2), 0) + share * sis.raster_value(raster_id, $2)
    FROM (
        SELECT l.raster_id, l.bottom_cm, lag(l.raster_id) OVER down AS upper_raster,
               ($3 - lag(l.bottom_cm, 1, 0) OVER down) / (l.bottom_cm - lag(l.bottom_cm, 1, 0) OVER down) AS share
        FROM sis.map_layer l WHERE l.version_id = $1 AND l.statistic = 'integral' WINDOW down AS (ORDER BY l.bottom_cm)
    ) knots
    WHERE bottom_cm >= $3 AND $3 >= 0 ORDER BY bottom_cm LIMIT 1
$$;

CREATE FUNCTION soil.map_over(
    map text, geom geometry, top_cm double precision, bottom_cm double precision, version integer DEFAULT NULL
) RETURNS double precision LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    wanted integer := sis.version_id(map, version);
    is_stock boolean := (SELECT bool_and(l.unit = 'kg/m2') FROM sis.map_layer l
                         WHERE l.version_id = wanted AND l.statistic = 'integral');
BEGIN
    IF is_stock IS NULL THEN
        RAISE EXCEPTION 'map % holds no depth functions', map
            USING HINT = 'Only the method type-specific does. For other maps, use soil.map_value.';
    ELSIF top_cm >= bottom_cm THEN
        RAISE EXCEPTION 'top_cm must be less than bottom_cm';
    END IF;
    RETURN (sis.integral_to(wanted, geom, bottom_cm) - sis.integral_to(wanted, geom, top_cm))
           / CASE WHEN is_stock THEN 1 ELSE bottom_cm - top_cm END;
END $$;
COMMENT ON FUNCTION soil.map_over IS
    'The mean (or the stock) over any interval, from a map of type-specific depth functions. NULL beyond its depths.';
