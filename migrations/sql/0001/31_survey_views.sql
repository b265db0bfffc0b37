-- Surveys as users see them. "(SELECT sis.as_of())" is evaluated once per query, not once per row.

CREATE VIEW soil.dataset AS
SELECT d.name AS dataset, s.source, s.licence, s.purpose, s.design, s.class_system, s.added_in AS revision
FROM sis.dataset d JOIN sis.dataset_description s ON s.dataset_id = d.id
WHERE sis.visible(s.added_in, s.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.dataset IS 'Surveys, with their source, licence, purpose and sampling design.';

CREATE VIEW soil.stratum AS
SELECT d.name AS dataset, s.code AS stratum, s.area_ha
FROM sis.stratum s JOIN sis.dataset d ON d.id = s.dataset_id
WHERE sis.visible(s.added_in, s.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.stratum IS 'The strata of stratified samples, with their areas.';

CREATE VIEW soil.profile AS
SELECT p.id, d.name AS dataset, p.code AS profile, s.geom, p.observed_on, p.soil_class, p.date_precision,
       s.code AS site, s.x, s.y, s.crs, s.position_error_m, s.stratum, p.land_use, p.groundwater_class, p.notes,
       p.extra, p.added_in AS revision, p.groundwater_cm, p.groundwater_highest_cm, p.groundwater_lowest_cm,
       p.licence
FROM sis.profile p JOIN sis.site s ON s.id = p.site_id JOIN sis.dataset d ON d.id = p.dataset_id
WHERE sis.visible(p.added_in, p.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.profile IS 'One row per visit to a site. geom is in EPSG:4326; x, y and crs are as delivered.';

CREATE VIEW soil.profile_class AS
SELECT p.dataset, p.profile, c.system, c.code AS soil_class, p.id AS profile_id
FROM sis.profile_class c JOIN soil.profile p ON p.id = c.profile_id
WHERE sis.visible(c.added_in, c.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.profile_class IS 'The class of each profile in further classification systems.';

CREATE VIEW soil.horizon AS
SELECT d.name AS dataset, p.code AS profile, l.top_cm, l.bottom_cm, l.designation, l.kind, l.component, l.share,
       l.colour, l.texture_class, l.depth_flag, l.extra, l.id, l.profile_id,
       l.open_bottom IS TRUE AS open_bottom, l.discontinuity, l.master, l.suffixes, l.subdivision,
       l.hue, l.colour_value, l.chroma, l.dry_colour, l.dry_hue, l.dry_colour_value, l.dry_chroma,
       l.structure, l.structure_grade, l.structure_size, l.structure_type, l.mottles, l.mottle_abundance,
       l.mottle_colour, l.roots, l.root_abundance, l.root_size, l.boundary, l.boundary_distinctness,
       l.boundary_topography, l.notes
FROM sis.layer l JOIN sis.profile p ON p.id = l.profile_id JOIN sis.dataset d ON d.id = p.dataset_id
WHERE l.kind <> 'site' AND sis.visible(l.added_in, l.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.horizon IS 'Described horizons and sampled intervals. Depths are in cm, positive downward.';
COMMENT ON COLUMN soil.horizon.open_bottom IS 'It goes on below the bottom, as in 80-120+.';
COMMENT ON COLUMN soil.horizon.master IS 'Of 2Btg1: discontinuity 2, master B, suffixes {t,g}, subdivision 1.';
COMMENT ON COLUMN soil.horizon.hue IS 'Of the moist colour 10YR 3/2: hue 10YR, colour_value 3, chroma 2.';

CREATE VIEW soil.measurement AS
SELECT d.name AS dataset, p.code AS profile, l.top_cm, l.bottom_cm, y.name AS property, c.name AS procedure,
       m.value, y.unit, m.qualifier, m.error_sd, m.origin, m.delivered, m.id, m.layer_id AS horizon_id,
       l.profile_id, m.licence, m.extra
FROM sis.measurement m
JOIN sis.layer l ON l.id = m.layer_id
JOIN sis.profile p ON p.id = l.profile_id
JOIN sis.dataset d ON d.id = p.dataset_id
JOIN sis.property y ON y.id = m.property_id
LEFT JOIN sis.procedure c ON c.id = m.procedure_id
WHERE sis.visible(m.added_in, m.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.measurement IS 'Values in the storage unit. With a qualifier (< or >), value is the limit.';
COMMENT ON COLUMN soil.measurement.licence IS 'Where a value has its own. Otherwise that of the dataset holds.';

CREATE VIEW soil.finding AS
SELECT d.name AS dataset, f.file, f.row_number, f.severity, f.message, f.kind, f.column_name, f.profile,
       f.original, f.added_in AS revision
FROM sis.finding f LEFT JOIN sis.dataset d ON d.id = f.dataset_id
WHERE sis.visible(f.added_in, f.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.finding IS 'What loads doubted or set aside, with the original text.';

CREATE VIEW soil.source_file AS
SELECT f.revision, d.name AS dataset, f.name AS file, f.sha256, f.rows_read, f.rows_stored, f.rows_set_aside
FROM sis.source_file f LEFT JOIN sis.dataset d ON d.id = f.dataset_id
WHERE f.revision <= (SELECT sis.as_of());
COMMENT ON VIEW soil.source_file IS 'Every file that was loaded, with its SHA-256.';

CREATE FUNCTION sis.property_id(property text) RETURNS smallint LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE found_id smallint := (SELECT id FROM sis.property WHERE name = $1);
BEGIN
    IF found_id IS NULL THEN
        RAISE EXCEPTION 'there is no property named "%"', $1 USING HINT = 'See soil.property.';
    END IF;
    RETURN found_id;
END $$;

-- Plain SQL, so that the planner inlines it and a spatial filter on geom reaches the index.
CREATE FUNCTION soil.property_over(property text, top_cm double precision, bottom_cm double precision)
RETURNS TABLE (dataset text, profile text, geom geometry, value double precision, coverage double precision,
               procedure text, censored boolean, profile_id bigint)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT p.dataset, p.profile, p.geom, o.value, o.covered / ($3 - $2), c.name, o.censored, p.id
    FROM soil.profile p
    CROSS JOIN LATERAL (
        SELECT procedure_id, sum(value * (bottom - top)) / sum(bottom - top) AS value,
               sum(greatest(bottom - greatest(top, reached), 0)) AS covered, bool_or(censored) AS censored
        FROM (
            SELECT m.procedure_id, greatest(l.top_cm, $2) AS top, least(l.bottom_cm, $3) AS bottom,
                   sum(m.value * coalesce(l.share, 1)) / sum(coalesce(l.share, 1)) AS value,
                   bool_or(m.qualifier IS NOT NULL) AS censored,
                   max(l.bottom_cm) OVER (PARTITION BY m.procedure_id ORDER BY l.top_cm, l.bottom_cm
                                          ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS reached
            FROM sis.layer l JOIN sis.measurement m ON m.layer_id = l.id
            WHERE l.profile_id = p.id AND m.property_id = (SELECT sis.property_id($1)) AND m.value IS NOT NULL
              AND l.top_cm < $3 AND l.bottom_cm > $2 AND l.bottom_cm > l.top_cm AND $3 > $2
              AND sis.visible(m.added_in, m.retired_in, (SELECT sis.as_of()))
            GROUP BY m.procedure_id, l.top_cm, l.bottom_cm
        ) intervals
        GROUP BY procedure_id
    ) o
    LEFT JOIN sis.procedure c ON c.id = o.procedure_id
$$;
COMMENT ON FUNCTION soil.property_over IS
    'The thickness-weighted mean per profile and procedure, and the share of the interval that has data.';
