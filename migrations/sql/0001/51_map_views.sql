-- Maps as users see them.

CREATE VIEW soil.map_version AS
SELECT m.name AS map, v.version, v.method, v.revision, v.kind, v.target,
       v.version IS NOT DISTINCT FROM
           (SELECT p.version FROM sis.publication p WHERE p.map_id = m.id ORDER BY p.id DESC LIMIT 1) AS published,
       v.created_at, v.created_by, v.seed, v.recipe::jsonb, v.fitted::jsonb, v.software, v.uncertainty_note,
       v.id
FROM sis.map_version v JOIN sis.map m ON m.id = v.map_id;
COMMENT ON VIEW soil.map_version IS 'Every version of every map, with its recipe and its fitted parameters.';

CREATE VIEW soil.map_layer AS
SELECT v.map, v.version, l.label AS layer, l.statistic, l.variable, l.top_cm, l.bottom_cm, l.valid_on,
       l.class_code AS class, l.realisation, l.unit, l.support, s.cells, s.minimum, s.maximum, l.id
FROM sis.map_layer l
JOIN soil.map_version v ON v.id = l.version_id
LEFT JOIN sis.raster_summary s ON s.raster_id = l.raster_id;
COMMENT ON VIEW soil.map_layer IS 'The rasters of each version. cells counts those that have a value.';

CREATE VIEW soil.accuracy AS
SELECT v.map, v.version, a.top_cm, a.bottom_cm, w.method, a.statistic, a.value, a.n, a.standard_error,
       a.subject, a.variable, a.valid_on, a.class_code AS class, d.name AS dataset, w.note, w.id AS validation
FROM sis.validation w
JOIN soil.map_version v ON v.id = w.version_id
LEFT JOIN sis.accuracy a ON a.validation_id = w.id
LEFT JOIN sis.dataset d ON d.id = w.dataset_id;
COMMENT ON VIEW soil.accuracy IS
    'Validation figures; errors are predicted minus observed. With method none, note says why there are none.';

CREATE VIEW soil.validation_point AS
SELECT t.id, v.map, v.version, w.method, d.name AS dataset, p.code AS profile, s.geom, t.variable, t.top_cm,
       t.bottom_cm, t.valid_on, t.fold, t.weight, t.observed, t.predicted, t.sd, t.q05, t.q95, t.observed_class,
       t.predicted_class, t.probabilities, w.id AS validation
FROM sis.validation_point t
JOIN sis.validation w ON w.id = t.validation_id
JOIN soil.map_version v ON v.id = w.version_id
JOIN sis.profile p ON p.id = t.profile_id
JOIN sis.site s ON s.id = p.site_id
JOIN sis.dataset d ON d.id = p.dataset_id;
COMMENT ON VIEW soil.validation_point IS 'Each held-out observation beside its prediction.';

-- All but profiles that a version can be made from. "reference" is the column of sis.lineage_source.
CREATE VIEW sis.source AS
SELECT 'dataset_id' AS reference, id, 'dataset' AS kind, name, NULL::integer AS version, NULL::integer AS revision
FROM sis.dataset
UNION ALL SELECT 'covariate_id', id, 'covariate', name, NULL, added_in FROM sis.covariate
UNION ALL SELECT 'soil_map_id', id, 'soilmap', name, NULL, added_in FROM sis.soil_map
UNION ALL SELECT 'feature_set_id', id, 'features', name, NULL, added_in FROM sis.feature_set
UNION ALL SELECT 'parent_id', id, 'map', map, version, revision FROM soil.map_version;

CREATE VIEW soil.lineage AS
SELECT v.map, v.version, l.kind, l.name, l.role, l.reason, l.dataset, l.profile, l.top_cm, l.bottom_cm,
       l.revision, l.source_id
FROM soil.map_version v JOIN (
    SELECT l.version_id, s.kind, concat_ws('@', s.name, s.version) AS name, l.role, NULL AS reason,
           CASE s.kind WHEN 'dataset' THEN s.name END AS dataset, NULL AS profile, NULL::double precision AS top_cm,
           NULL::double precision AS bottom_cm, s.revision, s.id::bigint AS source_id
    FROM sis.lineage_source l CROSS JOIN jsonb_each_text(to_jsonb(l)) c
    JOIN sis.source s ON s.reference = c.key AND s.id::text = c.value
    UNION ALL
    SELECT l.version_id, 'profile', p.code, l.role, l.reason, d.name, p.code, l.top_cm, l.bottom_cm, p.added_in,
           p.id
    FROM sis.lineage_profile l JOIN sis.profile p ON p.id = l.profile_id JOIN sis.dataset d ON d.id = p.dataset_id
    UNION ALL
    SELECT l.version_id, 'measurement', y.name, l.role, l.reason, d.name, p.code, h.top_cm, h.bottom_cm,
           m.added_in, m.id
    FROM sis.lineage_measurement l
    JOIN sis.measurement m ON m.id = l.measurement_id
    JOIN sis.property y ON y.id = m.property_id
    JOIN sis.layer h ON h.id = m.layer_id
    JOIN sis.profile p ON p.id = h.profile_id
    JOIN sis.dataset d ON d.id = p.dataset_id
) l ON l.version_id = v.id;
COMMENT ON VIEW soil.lineage IS
    'What each version was made from (dataset, covariate, soilmap, features, map, profile, measurement) or left out.';

CREATE VIEW soil.map_ancestor AS
WITH RECURSIVE line AS (
    SELECT id, id AS ancestor, 0 AS steps FROM sis.map_version
    UNION
    SELECT line.id, s.parent_id, steps + 1 FROM line
    JOIN sis.lineage_source s ON s.version_id = line.ancestor AND s.parent_id IS NOT NULL
)
SELECT v.map, v.version, a.map AS ancestor, a.version AS ancestor_version, min(steps) AS steps
FROM line JOIN soil.map_version v ON v.id = line.id JOIN soil.map_version a ON a.id = line.ancestor
GROUP BY 1, 2, 3, 4;
COMMENT ON VIEW soil.map_ancestor IS
    'Each version beside itself (0 steps) and every version that it rests on, directly (1) or through others.';

CREATE VIEW soil.profile_use AS
SELECT d.name AS dataset, p.code AS profile, a.map, a.version, l.role,
       CASE WHEN a.steps > 0 THEN a.ancestor || '@' || a.ancestor_version END AS through, p.id AS profile_id
FROM sis.lineage_profile l
JOIN sis.profile p ON p.id = l.profile_id
JOIN sis.dataset d ON d.id = p.dataset_id
JOIN soil.map_version v ON v.id = l.version_id
JOIN soil.map_ancestor a ON a.ancestor = v.map AND a.ancestor_version = v.version
WHERE l.role = 'calibration' OR l.role = 'validation' AND a.steps = 0;
COMMENT ON VIEW soil.profile_use IS 'The versions that used each profile: themselves, or through a parent map.';

CREATE VIEW soil.publication AS
SELECT m.name AS map, p.version, p.action, p.note, p.created_at, p.created_by, p.id
FROM sis.publication p JOIN sis.map m ON m.id = p.map_id;
COMMENT ON VIEW soil.publication IS 'Every change of a map''s published version, in the order of id. NULL: none.';

CREATE FUNCTION sis.version_id(map text, version integer) RETURNS integer
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE found_id integer;
BEGIN
    SELECT v.id INTO found_id FROM sis.map m JOIN sis.map_version v ON v.map_id = m.id AND v.version = coalesce(
        $2, (SELECT p.version FROM sis.publication p WHERE p.map_id = m.id ORDER BY p.id DESC LIMIT 1),
        (SELECT max(w.version) FROM sis.map_version w WHERE w.map_id = m.id))
    WHERE m.name = $1;
    IF found_id IS NULL THEN
        RAISE EXCEPTION 'there is no map %', concat_ws('@', $1, $2) USING HINT = 'See soil.map_version.';
    END IF;
    RETURN found_id;
END $$;

-- The raster of the one layer that fits the arguments. None, or several, is an error that lists the choices.
-- With a generic plan, because planning anew for each point would cost more than the look-up.
CREATE FUNCTION sis.layer_raster(
    map text, version integer, statistic text, top_cm double precision, bottom_cm double precision,
    variable text, class text, realisation integer, valid_on date
) RETURNS bigint LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    wanted integer := sis.version_id(map, version);
    rasters bigint[];
BEGIN
    SELECT array_agg(l.raster_id) INTO rasters FROM sis.map_layer l
    WHERE l.version_id = wanted AND l.statistic = $3 AND ($4 IS NULL OR l.top_cm = $4)
      AND ($5 IS NULL OR l.bottom_cm = $5) AND ($6 IS NULL OR l.variable = $6)
      AND ($7 IS NULL OR l.class_code = $7) AND ($8 IS NULL OR l.realisation = $8)
      AND ($9 IS NULL OR l.valid_on = $9);
    IF cardinality(rasters) = 1 THEN
        RETURN rasters[1];
    END IF;
    RAISE EXCEPTION 'map % has % layers that fit statistic => %', map, coalesce(cardinality(rasters)::text, 'no'),
        concat_ws(', ', quote_nullable($3), 'top_cm => ' || $4, 'bottom_cm => ' || $5, 'variable => ' || $6,
                  'class => ' || $7, 'realisation => ' || $8, 'valid_on => ' || $9)
        USING HINT = 'Choose with top_cm and bottom_cm, variable or class. The layers are: ' || (
            SELECT left(string_agg(l.label, ', ' ORDER BY l.id), 600) FROM sis.map_layer l
            WHERE l.version_id = wanted);
END $$;

CREATE FUNCTION soil.map_value(
    map text, geom geometry, statistic text DEFAULT 'mean', top_cm double precision DEFAULT NULL,
    bottom_cm double precision DEFAULT NULL, version integer DEFAULT NULL, variable text DEFAULT NULL,
    class text DEFAULT NULL, realisation integer DEFAULT NULL, valid_on date DEFAULT NULL
) RETURNS double precision LANGUAGE sql STABLE AS $$
    SELECT sis.raster_value(
        sis.layer_raster(map, version, statistic, top_cm, bottom_cm, variable, class, realisation, valid_on), geom)
$$;
COMMENT ON FUNCTION soil.map_value IS
    'The value of the cell that holds the point; NULL outside the map. By default the published version, else the newest.';

CREATE FUNCTION soil.map_class(map text, geom geometry, version integer DEFAULT NULL, variable text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    raster bigint := sis.layer_raster(map, version, 'class', NULL, NULL, variable, NULL, NULL, NULL);
    cell integer := sis.raster_value(raster, geom);
BEGIN
    RETURN (SELECT c.code FROM sis.raster_class c WHERE c.raster_id = raster AND c.value = cell);
END $$;
COMMENT ON FUNCTION soil.map_class IS 'The likeliest class in the cell that holds the point; NULL outside the map.';
