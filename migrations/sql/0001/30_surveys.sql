-- dataset > site > profile > layer > measurement, and what each load found.

CREATE TABLE sis.dataset (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE CHECK (name <> '')
);

CREATE TABLE sis.dataset_description (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL REFERENCES sis.dataset,
    source text,
    licence text,
    purpose text NOT NULL CHECK (purpose IN ('calibration', 'validation', 'representative')),
    design text NOT NULL CHECK (design IN ('unknown', 'purposive', 'grid', 'simple-random', 'stratified-random')),
    class_system text,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
CREATE UNIQUE INDEX ON sis.dataset_description (dataset_id) WHERE retired_in IS NULL;

CREATE TABLE sis.stratum (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer NOT NULL REFERENCES sis.dataset,
    code text NOT NULL,
    area_ha double precision NOT NULL CHECK (area_ha > 0),
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
CREATE UNIQUE INDEX ON sis.stratum (dataset_id, code) WHERE retired_in IS NULL;

CREATE TABLE sis.source_file (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    revision integer NOT NULL REFERENCES sis.revision,
    dataset_id integer REFERENCES sis.dataset,
    name text NOT NULL,
    sha256 text NOT NULL CHECK (sha256 ~ '^[0-9a-f]{64}$'),
    rows_read integer,
    rows_stored integer,
    rows_set_aside integer,
    CHECK (rows_read IS NOT DISTINCT FROM rows_stored + rows_set_aside)
);

CREATE TABLE sis.finding (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    dataset_id integer REFERENCES sis.dataset,
    file text NOT NULL,
    row_number integer,
    column_name text,
    profile text,
    severity text NOT NULL CHECK (severity IN ('notice', 'warning', 'set_aside')),
    kind text NOT NULL,
    message text NOT NULL,
    original text,
    added_in integer NOT NULL,
    retired_in integer
);

CREATE TABLE sis.site (
    id bigint PRIMARY KEY,
    dataset_id integer NOT NULL,
    code text NOT NULL CHECK (code <> ''),
    x double precision,
    y double precision,
    crs text,
    position_error_m double precision CHECK (position_error_m >= 0),
    geom geometry(Point, 4326),
    stratum text,
    added_in integer NOT NULL,
    retired_in integer,
    CHECK (num_nulls(x, y, crs) IN (0, 3)),
    CHECK ((geom IS NULL) = (crs IS NULL OR crs = 'local'))
);
COMMENT ON COLUMN sis.site.crs IS 'Of x and y as delivered: an authority code, WKT, or local.';
CREATE UNIQUE INDEX ON sis.site (dataset_id, code) WHERE retired_in IS NULL;
CREATE INDEX ON sis.site USING gist (geom);
CREATE TRIGGER require_parents AFTER INSERT ON sis.site REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(dataset_id, dataset);

CREATE TABLE sis.profile (
    id bigint PRIMARY KEY,
    dataset_id integer NOT NULL,
    site_id bigint NOT NULL,
    code text NOT NULL CHECK (code <> ''),
    observed_on date,
    date_precision text CHECK (date_precision IN ('day', 'month', 'year')),
    soil_class text,
    land_use text,
    groundwater_class text,
    groundwater_cm double precision,
    groundwater_highest_cm double precision,
    groundwater_lowest_cm double precision,
    notes text,
    licence text,
    extra jsonb,
    digest bigint NOT NULL,
    added_in integer NOT NULL,
    retired_in integer,
    CHECK ((observed_on IS NULL) = (date_precision IS NULL))
);
COMMENT ON COLUMN sis.profile.digest IS 'Of all that was delivered for it, so that a reload sees what changed.';
CREATE UNIQUE INDEX ON sis.profile (dataset_id, code) WHERE retired_in IS NULL;
CREATE INDEX ON sis.profile (dataset_id, code);
CREATE INDEX ON sis.profile (site_id);
CREATE TRIGGER require_parents AFTER INSERT ON sis.profile REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(dataset_id, dataset, site_id, site);

CREATE TABLE sis.profile_class (
    profile_id bigint REFERENCES sis.profile,
    system text,
    code text NOT NULL,
    added_in integer NOT NULL,
    retired_in integer,
    PRIMARY KEY (profile_id, system, added_in)
);
COMMENT ON TABLE sis.profile_class IS 'Classes in other systems than that of profile.soil_class.';

CREATE TABLE sis.layer (
    id bigint PRIMARY KEY,
    profile_id bigint NOT NULL,
    top_cm double precision,
    bottom_cm double precision CHECK (bottom_cm >= top_cm),
    added_in integer NOT NULL,
    retired_in integer,
    row_number integer,
    kind text NOT NULL CHECK (kind IN ('horizon', 'sample', 'site')),
    component text,
    share double precision CHECK (share > 0 AND share <= 1),
    designation text,
    colour text,
    texture_class text,
    depth_flag text CHECK (depth_flag IN ('gap', 'overlap', 'same_depths', 'zero_thickness', 'no_bottom')),
    extra jsonb,
    open_bottom boolean CHECK (open_bottom),
    discontinuity smallint,
    master text,
    suffixes text[],
    subdivision smallint,
    hue text,
    colour_value double precision,
    chroma double precision,
    dry_colour text,
    dry_hue text,
    dry_colour_value double precision,
    dry_chroma double precision,
    structure text,
    structure_grade text,
    structure_size text,
    structure_type text,
    mottles text,
    mottle_abundance text,
    mottle_colour text,
    roots text,
    root_abundance text,
    root_size text,
    boundary text,
    boundary_distinctness text,
    boundary_topography text,
    notes text,
    CHECK ((kind = 'site') = (top_cm IS NULL))
);
COMMENT ON COLUMN sis.layer.kind IS 'A described horizon, a sampled interval, or the site itself (no depths).';
CREATE INDEX ON sis.layer (profile_id);
CREATE TRIGGER require_parents AFTER INSERT ON sis.layer REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(added_in, revision, profile_id, profile);

CREATE TABLE sis.measurement (
    id bigint PRIMARY KEY,
    layer_id bigint NOT NULL,
    value double precision CHECK (value > '-Infinity' AND value < 'Infinity'),
    added_in integer NOT NULL,
    retired_in integer,
    property_id smallint NOT NULL,
    procedure_id smallint,
    delivered text NOT NULL,
    qualifier text CHECK (qualifier IN ('<', '>')),
    error_sd double precision CHECK (error_sd >= 0),
    origin text NOT NULL CHECK (origin IN ('laboratory', 'field', 'derived')),
    licence text,
    extra jsonb,
    CHECK (value IS NOT NULL OR qualifier IS NOT NULL)
);
COMMENT ON COLUMN sis.measurement.value IS 'NULL for a trace, or below a detection limit that is not known.';
CREATE INDEX ON sis.measurement (layer_id);
CREATE TRIGGER require_parents AFTER INSERT ON sis.measurement REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION
    sis.require_parents(added_in, revision, layer_id, layer, property_id, property, procedure_id, procedure);

CALL sis.make_append_only('dataset');
CALL sis.make_part_of('source_file', 'revision', 'revision');
CALL sis.make_revised('dataset_description', 'stratum', 'finding', 'site', 'profile', 'profile_class', 'layer',
                      'measurement');
DROP TRIGGER require_open_parent ON sis.layer;
DROP TRIGGER require_open_parent ON sis.measurement;
