-- Sampling designs: where to dig, and with which weights. A design is revised as a whole.

CREATE TABLE sis.sample_design (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL CHECK (name ~ '^[A-Za-z0-9][A-Za-z0-9_.-]{0,39}$'),
    edition integer NOT NULL CHECK (edition > 0),
    method text NOT NULL,
    crs text NOT NULL,
    seed bigint NOT NULL,
    settings jsonb NOT NULL,
    scores jsonb NOT NULL,
    area_ha double precision NOT NULL CHECK (area_ha > 0),
    tolerance_m double precision NOT NULL CHECK (tolerance_m > 0),
    drawn_from integer NOT NULL REFERENCES sis.revision,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision,
    UNIQUE (name, edition)
);
COMMENT ON COLUMN sis.sample_design.drawn_from IS 'The revision whose covariates, masks and sites it was made from.';
COMMENT ON COLUMN sis.sample_design.tolerance_m IS 'A profile further than this from its point is reported.';
CREATE UNIQUE INDEX ON sis.sample_design (name) WHERE retired_in IS NULL;

CREATE TABLE sis.sample_stratum (
    design_id integer REFERENCES sis.sample_design,
    code text,
    area_ha double precision NOT NULL CHECK (area_ha > 0),
    added_in integer NOT NULL,
    PRIMARY KEY (design_id, code)
);

CREATE TABLE sis.sample_point (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    design_id integer NOT NULL REFERENCES sis.sample_design,
    code text NOT NULL UNIQUE,
    x double precision NOT NULL,
    y double precision NOT NULL,
    geom geometry(Point, 4326),
    stratum text,
    weight double precision CHECK (weight > 0),
    reserve integer CHECK (reserve > 0),
    note text,
    added_in integer NOT NULL,
    CHECK (weight IS NULL OR reserve IS NULL)
);
COMMENT ON COLUMN sis.sample_point.code IS 'Never reused, so that a returned field sheet finds its own edition.';
CREATE INDEX ON sis.sample_point (design_id);

CALL sis.make_revised('sample_design');
CALL sis.make_part_of('sample_stratum', 'added_in', 'revision');
CALL sis.make_part_of('sample_point', 'added_in', 'revision');

CREATE VIEW soil.sample_design AS
SELECT name AS design, edition, method, area_ha, crs, seed, settings, scores, drawn_from, added_in AS revision, id
FROM sis.sample_design WHERE sis.visible(added_in, retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.sample_design IS 'Sampling designs, with the area that each samples, its settings and its scores.';

CREATE VIEW soil.sample_stratum AS
SELECT d.design, s.code AS stratum, s.area_ha FROM sis.sample_stratum s JOIN soil.sample_design d ON d.id = s.design_id;
COMMENT ON VIEW soil.sample_stratum IS 'The strata of stratified random designs.';

CREATE VIEW soil.sample_point AS
SELECT p.id, d.design, p.geom, p.stratum, p.code AS point, p.x, p.y, d.crs, p.weight, p.reserve, p.note
FROM sis.sample_point p JOIN soil.sample_design d ON d.id = p.design_id;
COMMENT ON VIEW soil.sample_point IS 'The points of stored sampling designs.';
COMMENT ON COLUMN soil.sample_point.weight IS 'In a random design, the hectares that the point stands for as planned.';
COMMENT ON COLUMN soil.sample_point.reserve IS 'For a reserve point, its turn within its stratum; else NULL.';
