-- Sampling designs: where to dig, and with which weights.

CREATE TABLE sis.sample_design (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL CHECK (name <> ''),
    method text NOT NULL,
    crs text NOT NULL,
    seed bigint NOT NULL,
    settings jsonb NOT NULL,
    scores jsonb NOT NULL,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
CREATE UNIQUE INDEX ON sis.sample_design (name) WHERE retired_in IS NULL;

CREATE TABLE sis.sample_point (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    design_id integer NOT NULL REFERENCES sis.sample_design,
    code text NOT NULL,
    x double precision NOT NULL,
    y double precision NOT NULL,
    geom geometry(Point, 4326),
    stratum text,
    weight double precision CHECK (weight >= 0),
    reserve boolean NOT NULL DEFAULT false,
    added_in integer NOT NULL,
    UNIQUE (design_id, code)
);

CALL sis.make_revised('sample_design');
CALL sis.make_part_of('sample_point', 'added_in', 'revision');

CREATE VIEW soil.sample_point AS
SELECT p.id, d.name AS design, p.geom, p.stratum, p.code AS point, p.x, p.y, d.crs, p.weight, p.reserve
FROM sis.sample_point p JOIN sis.sample_design d ON d.id = p.design_id
WHERE sis.visible(d.added_in, d.retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.sample_point IS 'The points of stored sampling designs.';
