-- Values harmonised to fixed depth intervals by `sis depth fit`. A fit is immutable; fitting again adds a version.

CREATE TABLE sis.depth_fit (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL CHECK (name <> ''),
    version integer NOT NULL CHECK (version > 0),
    property text NOT NULL,
    unit text NOT NULL,
    revision integer NOT NULL REFERENCES sis.revision,
    settings jsonb NOT NULL,
    software jsonb NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL DEFAULT session_user,
    sealed boolean NOT NULL DEFAULT false,
    UNIQUE (name, version)
);
COMMENT ON COLUMN sis.depth_fit.settings IS 'The keys of a recipe''s [target], with every default resolved.';

CREATE TABLE sis.harmonised_value (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    fit_id integer NOT NULL,
    profile_id bigint NOT NULL,
    top_cm double precision NOT NULL,
    bottom_cm double precision NOT NULL CHECK (bottom_cm > top_cm),
    value double precision,
    error_sd double precision CHECK (error_sd >= 0),
    coverage double precision NOT NULL CHECK (coverage BETWEEN 0 AND 1),
    qualifier text CHECK (qualifier IN ('<', '>')),
    reason text,
    CHECK ((value IS NULL) = (reason IS NOT NULL))
);
CREATE INDEX ON sis.harmonised_value (fit_id, profile_id);
CREATE TRIGGER require_parents AFTER INSERT ON sis.harmonised_value REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(profile_id, profile);

CREATE TABLE sis.depth_fit_measurement (
    fit_id integer,
    measurement_id bigint,
    used boolean NOT NULL,
    reason text CHECK (used OR reason IS NOT NULL),
    derived_density double precision CHECK (derived_density > 0),
    PRIMARY KEY (fit_id, measurement_id)
);
CREATE TRIGGER require_parents AFTER INSERT ON sis.depth_fit_measurement REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(measurement_id, measurement);

CALL sis.make_sealed('depth_fit');
CALL sis.make_part_of('harmonised_value', 'fit_id', 'depth_fit');
CALL sis.make_part_of('depth_fit_measurement', 'fit_id', 'depth_fit');

CREATE VIEW soil.depth_fit AS
SELECT f.name AS fit, f.version, f.property, f.unit, f.settings ->> 'depth_function' AS depth_function, f.revision,
       f.version = max(f.version) OVER (PARTITION BY f.name) AS newest,
       EXISTS (SELECT FROM sis.profile p JOIN sis.dataset d ON d.id = p.dataset_id
               WHERE f.settings -> 'datasets' ? d.name
                 AND sis.visible(p.added_in, p.retired_in, f.revision)
                     <> sis.visible(p.added_in, p.retired_in, (SELECT sis.as_of()))) AS stale,
       f.settings, f.software, f.created_at, f.created_by, f.id
FROM sis.depth_fit f WHERE f.revision <= (SELECT sis.as_of());
COMMENT ON VIEW soil.depth_fit IS
    'Every run of sis depth fit, with its settings. stale: profiles of its datasets have changed since.';

CREATE VIEW soil.harmonised AS
SELECT h.id, f.fit, p.dataset, p.profile, p.geom, h.top_cm, h.bottom_cm, f.property, h.value, f.unit, h.error_sd,
       h.coverage, h.qualifier, h.reason, f.depth_function, f.version, h.profile_id
FROM soil.depth_fit f JOIN sis.harmonised_value h ON h.fit_id = f.id JOIN soil.profile p ON p.id = h.profile_id
WHERE f.newest;
COMMENT ON VIEW soil.harmonised IS
    'The newest version of each depth fit, per current profile and interval. Where value is NULL, reason says why.';

CREATE VIEW soil.harmonised_lineage AS
SELECT f.fit, f.version, d.name AS dataset, p.code AS profile, h.top_cm, h.bottom_cm, y.name AS property, m.value,
       y.unit, l.used, l.reason, l.derived_density, l.measurement_id
FROM soil.depth_fit f
JOIN sis.depth_fit_measurement l ON l.fit_id = f.id
JOIN sis.measurement m ON m.id = l.measurement_id
JOIN sis.property y ON y.id = m.property_id
JOIN sis.layer h ON h.id = m.layer_id
JOIN sis.profile p ON p.id = h.profile_id
JOIN sis.dataset d ON d.id = p.dataset_id;
COMMENT ON VIEW soil.harmonised_lineage IS
    'The measurements behind each depth fit. derived_density (g/cm3) comes from the function that reason names.';
