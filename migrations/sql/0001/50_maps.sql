-- map > immutable version > layer, with lineage and validation.

CREATE TABLE sis.map (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE CHECK (name ~ '^[A-Za-z0-9][A-Za-z0-9_.-]{0,79}$')
);

CREATE TABLE sis.map_version (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    map_id integer NOT NULL REFERENCES sis.map,
    version integer NOT NULL CHECK (version > 0),
    kind text NOT NULL CHECK (kind IN ('property', 'class', 'derived')),
    target text,
    method text NOT NULL,
    grid_id integer NOT NULL REFERENCES sis.grid,
    revision integer NOT NULL REFERENCES sis.revision,
    seed bigint NOT NULL,
    -- Not jsonb, which would lose the order of keys.
    recipe json NOT NULL,
    requested json NOT NULL,
    fitted json NOT NULL,
    software jsonb NOT NULL,
    uncertainty_note text CHECK (uncertainty_note IS NULL OR kind = 'derived' AND btrim(uncertainty_note) <> ''),
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL DEFAULT session_user,
    sealed boolean NOT NULL DEFAULT false,
    UNIQUE (map_id, version)
);
COMMENT ON COLUMN sis.map_version.recipe IS 'With defaults resolved, and datasets and parent versions pinned.';
COMMENT ON COLUMN sis.map_version.requested IS 'The recipe as it was given, which a rebuild starts from.';
COMMENT ON COLUMN sis.map_version.uncertainty_note IS 'Why a derived product has no uncertainty layer.';

CREATE TABLE sis.map_layer (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    version_id integer NOT NULL REFERENCES sis.map_version,
    label text NOT NULL,
    statistic text NOT NULL,
    variable text,
    top_cm double precision,
    bottom_cm double precision CHECK (bottom_cm >= top_cm),
    valid_on date,
    class_code text,
    realisation integer CHECK (realisation > 0),
    unit text,
    support text NOT NULL CHECK (support IN ('point', 'block')),
    raster_id bigint NOT NULL REFERENCES sis.stored_raster,
    CHECK ((top_cm IS NULL) = (bottom_cm IS NULL)),
    UNIQUE (version_id, label)
);
COMMENT ON COLUMN sis.map_layer.variable IS 'Set where one map holds several: sand, silt and clay, or slope.';
CREATE INDEX ON sis.map_layer (version_id, statistic);

CREATE TABLE sis.lineage_source (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    version_id integer NOT NULL REFERENCES sis.map_version,
    role text NOT NULL,
    dataset_id integer REFERENCES sis.dataset,
    covariate_id integer REFERENCES sis.covariate,
    soil_map_id integer REFERENCES sis.soil_map,
    parent_id integer REFERENCES sis.map_version CHECK (parent_id <> version_id),
    feature_set_id integer REFERENCES sis.feature_set,
    CHECK (num_nonnulls(dataset_id, covariate_id, soil_map_id, parent_id, feature_set_id) = 1)
);
CREATE INDEX ON sis.lineage_source (parent_id);
CREATE INDEX ON sis.lineage_source (version_id);

CREATE TABLE sis.lineage_profile (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    version_id integer NOT NULL,
    profile_id bigint NOT NULL,
    role text NOT NULL CHECK (role IN ('calibration', 'validation', 'left_out')),
    variable text,
    top_cm double precision,
    bottom_cm double precision,
    reason text,
    CHECK (role <> 'left_out' OR reason IS NOT NULL)
);
COMMENT ON COLUMN sis.lineage_profile.top_cm IS 'Set where a profile was left out of one depth interval only.';
CREATE INDEX ON sis.lineage_profile (version_id);
CREATE INDEX ON sis.lineage_profile (profile_id);
CREATE TRIGGER require_parents AFTER INSERT ON sis.lineage_profile REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(profile_id, profile);

CREATE TABLE sis.lineage_measurement (
    version_id integer,
    measurement_id bigint,
    role text NOT NULL CHECK (role IN ('calibration', 'validation', 'left_out')),
    reason text,
    CHECK (role <> 'left_out' OR reason IS NOT NULL),
    PRIMARY KEY (version_id, measurement_id)
);
CREATE TRIGGER require_parents AFTER INSERT ON sis.lineage_measurement REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(measurement_id, measurement);

-- A version may gain validations later. Each is sealed in its turn.
CREATE TABLE sis.validation (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    version_id integer NOT NULL REFERENCES sis.map_version,
    method text NOT NULL,
    dataset_id integer REFERENCES sis.dataset,
    revision integer NOT NULL REFERENCES sis.revision,
    note text,
    created_at timestamptz NOT NULL DEFAULT now(),
    sealed boolean NOT NULL DEFAULT false,
    CHECK (method <> 'none' OR btrim(coalesce(note, '')) <> '')
);
CREATE INDEX ON sis.validation (version_id);

CREATE TABLE sis.accuracy (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    validation_id integer NOT NULL REFERENCES sis.validation,
    subject text NOT NULL DEFAULT 'map',
    variable text,
    top_cm double precision,
    bottom_cm double precision,
    valid_on date,
    class_code text,
    statistic text NOT NULL,
    value double precision NOT NULL CHECK (value <> 'NaN'),
    standard_error double precision CHECK (standard_error >= 0),
    n integer NOT NULL CHECK (n > 0)
);
COMMENT ON COLUMN sis.accuracy.subject IS 'What was judged: map (this version), or what it is compared with.';
CREATE INDEX ON sis.accuracy (validation_id);

CREATE TABLE sis.validation_point (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    validation_id integer NOT NULL,
    profile_id bigint NOT NULL,
    variable text,
    top_cm double precision,
    bottom_cm double precision,
    valid_on date,
    fold integer,
    weight double precision,
    observed double precision,
    predicted double precision,
    sd double precision,
    q05 double precision,
    q95 double precision,
    observed_class text,
    predicted_class text,
    probabilities jsonb
);
CREATE INDEX ON sis.validation_point (validation_id);
CREATE TRIGGER require_parents AFTER INSERT ON sis.validation_point REFERENCING NEW TABLE AS new_rows
    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_parents(profile_id, profile);

CREATE TABLE sis.publication (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    map_id integer NOT NULL REFERENCES sis.map,
    version integer,
    action text NOT NULL DEFAULT 'publish' CHECK (action IN ('publish', 'force', 'back', 'withdraw')),
    note text,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL DEFAULT session_user,
    FOREIGN KEY (map_id, version) REFERENCES sis.map_version (map_id, version)
);
COMMENT ON TABLE sis.publication IS 'The newest row of a map names its published version.';
CREATE INDEX ON sis.publication (map_id, id);

CREATE TABLE sis.pruned_version (
    map_id integer REFERENCES sis.map,
    version integer,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL DEFAULT session_user,
    PRIMARY KEY (map_id, version)
);
COMMENT ON TABLE sis.pruned_version IS 'Keeps the number of a pruned version from being given again.';

CALL sis.make_append_only('map', 'publication', 'pruned_version');
CALL sis.make_sealed('map_version');
CALL sis.make_sealed('validation');
CALL sis.make_part_of('map_layer', 'version_id', 'map_version');
CALL sis.make_part_of('lineage_source', 'version_id', 'map_version');
CALL sis.make_part_of('lineage_profile', 'version_id', 'map_version');
CALL sis.make_part_of('lineage_measurement', 'version_id', 'map_version');
CALL sis.make_part_of('accuracy', 'validation_id', 'validation');
CALL sis.make_part_of('validation_point', 'validation_id', 'validation');

CREATE FUNCTION sis.require_complete_version() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE missing text[] := '{}';
BEGIN
    IF NOT EXISTS (SELECT FROM sis.map_layer WHERE version_id = NEW.id) THEN
        missing := missing || 'layers'::text;
    END IF;
    IF NOT EXISTS (SELECT FROM sis.lineage_source WHERE version_id = NEW.id)
       OR NEW.kind <> 'derived'
          AND NOT EXISTS (SELECT FROM sis.lineage_profile WHERE version_id = NEW.id AND role <> 'left_out')
       OR NEW.kind = 'property' AND NOT EXISTS (SELECT FROM sis.lineage_measurement WHERE version_id = NEW.id)
          AND NEW.recipe -> 'target' ->> 'property' IS NOT NULL THEN
        missing := missing || 'lineage'::text;
    END IF;
    IF NOT EXISTS (SELECT FROM sis.validation
                   WHERE version_id = NEW.id AND (method <> 'none' OR NEW.kind = 'derived')) THEN
        missing := missing || 'accuracy'::text;
    END IF;
    -- Every variable, depth and date that the version holds needs its own uncertainty.
    IF NEW.uncertainty_note IS NULL AND (
        SELECT bool_and(uncertain) IS NOT TRUE FROM (
            SELECT bool_or(statistic IN ('sd', 'entropy') AND EXISTS (
                SELECT FROM sis.raster_tile t WHERE t.raster_id = l.raster_id)) AS uncertain
            FROM sis.map_layer l
            WHERE version_id = NEW.id AND statistic IN ('mean', 'class', 'sd', 'entropy')
            GROUP BY variable, top_cm, bottom_cm, valid_on) slices) THEN
        missing := missing || 'uncertainty'::text;
    END IF;
    IF missing <> '{}' THEN
        RAISE EXCEPTION 'a map version cannot be committed without %', array_to_string(missing, ', ')
            USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER require_complete BEFORE UPDATE ON sis.map_version
    FOR EACH ROW EXECUTE FUNCTION sis.require_complete_version();

CREATE FUNCTION sis.require_accuracy() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF NEW.method <> 'none' AND NOT EXISTS (SELECT FROM sis.accuracy WHERE validation_id = NEW.id) THEN
        RAISE EXCEPTION 'a validation cannot be committed without accuracy figures'
            USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NEW;
END $$;
CREATE TRIGGER require_complete BEFORE UPDATE ON sis.validation
    FOR EACH ROW EXECUTE FUNCTION sis.require_accuracy();
