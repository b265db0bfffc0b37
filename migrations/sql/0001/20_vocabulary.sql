-- Properties, units, procedures and legends. Users add rows; none changes, because stored maps rest on them.

CREATE TABLE sis.property (
    id smallint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    name text NOT NULL UNIQUE CHECK (name ~ '^[a-z][a-z0-9_]*$'),
    unit text NOT NULL,
    description text,
    hard_min double precision,
    hard_max double precision CHECK (hard_max > hard_min),
    usual_min double precision CHECK (usual_min >= hard_min),
    usual_max double precision CHECK (usual_max <= hard_max)
);

CREATE TABLE sis.unit (
    property_id smallint REFERENCES sis.property,
    unit text,
    factor double precision NOT NULL CHECK (factor > 0),
    PRIMARY KEY (property_id, unit)
);
COMMENT ON COLUMN sis.unit.factor IS 'A value in this unit, times the factor, is in the storage unit.';

CREATE TABLE sis.procedure (
    id smallint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    property_id smallint NOT NULL REFERENCES sis.property,
    name text NOT NULL,
    description text,
    UNIQUE (property_id, name)
);

CREATE TABLE sis.legend_class (
    id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    legend text NOT NULL,
    code text NOT NULL,
    label text,
    colour text CHECK (colour ~ '^#[0-9a-f]{6}$'),
    parent_code text,
    added_in integer NOT NULL REFERENCES sis.revision,
    retired_in integer REFERENCES sis.revision
);
CREATE UNIQUE INDEX ON sis.legend_class (legend, code) WHERE retired_in IS NULL;

CALL sis.make_append_only('property', 'unit', 'procedure');
CALL sis.make_revised('legend_class');

INSERT INTO sis.property (name, unit, description, hard_min, hard_max, usual_min, usual_max) VALUES
    ('sand', '%', 'Sand, by mass of the fine earth', 0, 100, 0, 100),
    ('silt', '%', 'Silt, by mass of the fine earth', 0, 100, 0, 95),
    ('clay', '%', 'Clay, by mass of the fine earth', 0, 100, 0, 95),
    ('coarse_fragments', '%', 'Fragments over 2 mm, by volume', 0, 100, 0, 100),
    ('organic_carbon', 'g/kg', 'Organic carbon', 0, 1000, 0, 600),
    ('organic_matter', '%', 'Organic matter, by mass', 0, 100, 0, 100),
    ('total_carbon', 'g/kg', 'Organic and inorganic carbon', 0, 1000, 0, 600),
    ('total_nitrogen', 'g/kg', 'Total nitrogen', 0, 1000, 0, 40),
    ('calcium_carbonate', '%', 'Calcium carbonate equivalent, by mass', 0, 100, 0, 100),
    ('ph_h2o', 'pH', 'pH in water', 0, 14, 3, 10.5),
    ('ph_kcl', 'pH', 'pH in potassium chloride', 0, 14, 2.5, 10),
    ('ph_cacl2', 'pH', 'pH in calcium chloride', 0, 14, 2.5, 10),
    ('bulk_density', 'g/cm3', 'Dry bulk density of the fine earth', 0, 3, 0.03, 2.2),
    ('cec', 'cmol(+)/kg', 'Cation exchange capacity', 0, 1000, 0, 200),
    ('base_saturation', '%', 'Exchangeable bases as a share of the CEC', 0, NULL, 0, 100),
    ('electrical_conductivity', 'dS/m', 'Electrical conductivity', 0, NULL, 0, 100),
    ('water_content', 'cm3/cm3', 'Water, by volume', 0, 1, 0, 0.95),
    ('water_33kpa', 'cm3/cm3', 'Water held at 33 kPa, by volume', 0, 1, 0, 0.9),
    ('water_1500kpa', 'cm3/cm3', 'Water held at 1500 kPa, by volume', 0, 1, 0, 0.7),
    ('available_water', 'cm3/cm3', 'Available water capacity, by volume', 0, 1, 0, 0.7),
    ('saturated_conductivity', 'cm/d', 'Saturated hydraulic conductivity', 0, NULL, 0, 10000),
    ('sand_median', 'um', 'Median grain size of the sand fraction', 20, 2000, 50, 2000),
    ('gypsum', '%', 'Gypsum, by mass', 0, 100, 0, 100),
    ('ph_field', 'pH', 'pH by a field kit', 0, 14, 3, 10.5),
    ('ecec', 'cmol(+)/kg', 'Effective cation exchange capacity', 0, 1000, 0, 200),
    ('exchangeable_calcium', 'cmol(+)/kg', 'Exchangeable calcium', 0, 1000, 0, 150),
    ('exchangeable_magnesium', 'cmol(+)/kg', 'Exchangeable magnesium', 0, 1000, 0, 80),
    ('exchangeable_potassium', 'cmol(+)/kg', 'Exchangeable potassium', 0, 1000, 0, 20),
    ('exchangeable_sodium', 'cmol(+)/kg', 'Exchangeable sodium', 0, 1000, 0, 100),
    ('exchangeable_acidity', 'cmol(+)/kg', 'Exchangeable acidity', 0, 1000, 0, 100),
    ('depth_to_bedrock', 'cm', 'Depth to bedrock, a property of the site', 0, NULL, 0, 10000);

INSERT INTO sis.unit
SELECT p.id, u.unit, u.factor
FROM (VALUES
    ('%', 'g/100g', 1), ('%', 'percent', 1), ('%', 'g/kg', 0.1), ('%', 'g/g', 100), ('%', 'kg/kg', 100),
    ('g/kg', '%', 10), ('g/kg', 'percent', 10), ('g/kg', 'g/100g', 10), ('g/kg', 'mg/g', 1),
    ('g/kg', 'mg/kg', 0.001), ('g/kg', 'dg/kg', 0.1), ('g/kg', 'g/g', 1000), ('g/kg', 'kg/kg', 1000),
    ('pH', '-', 1), ('pH', '1', 1), ('pH', 'pH units', 1),
    ('g/cm3', 'kg/dm3', 1), ('g/cm3', 't/m3', 1), ('g/cm3', 'Mg/m3', 1), ('g/cm3', 'g/cc', 1),
    ('g/cm3', 'kg/m3', 0.001), ('g/cm3', 'cg/cm3', 0.01),
    ('cmol(+)/kg', 'cmol/kg', 1), ('cmol(+)/kg', 'cmolc/kg', 1), ('cmol(+)/kg', 'cmol+/kg', 1),
    ('cmol(+)/kg', 'meq/100g', 1), ('cmol(+)/kg', 'mmol(+)/kg', 0.1), ('cmol(+)/kg', 'mmolc/kg', 0.1),
    ('cmol(+)/kg', 'mmol/kg', 0.1),
    ('dS/m', 'mS/cm', 1), ('dS/m', 'mS/m', 0.01), ('dS/m', 'uS/cm', 0.001),
    ('cm3/cm3', 'm3/m3', 1), ('cm3/cm3', '%', 0.01),
    ('cmol(+)/kg', 'cmol(c)/kg', 1), ('cmol(+)/kg', 'mmol(c)/kg', 0.1), ('dS/m', 'mmhos/cm', 1),
    ('cm3/cm3', 'cm/cm', 1), ('cm3/cm3', 'cm3/100cm3', 0.01),
    ('cm/d', 'm/d', 100), ('cm/d', 'cm/h', 24), ('cm/d', 'mm/h', 2.4), ('cm/d', 'um/s', 8.64), ('cm/d', 'm/s', 8640000),
    ('um', 'mm', 1000), ('cm', 'm', 100), ('cm', 'mm', 0.1), ('cm', 'in', 2.54)
) AS u (storage, unit, factor)
JOIN sis.property p ON p.unit = u.storage
WHERE p.name NOT IN ('coarse_fragments', 'base_saturation')  -- not shares of mass
  AND NOT (u.unit = 'mmol/kg' AND p.name IN ('exchangeable_calcium', 'exchangeable_magnesium'))  -- ions or charge?
UNION ALL
SELECT id, u.unit, u.factor FROM sis.property, (VALUES ('cm3/cm3', 100), ('cm3/100cm3', 1)) AS u (unit, factor)
WHERE name = 'coarse_fragments';

CREATE VIEW soil.property AS
SELECT name AS property, unit, description, hard_min, hard_max, usual_min, usual_max FROM sis.property;
COMMENT ON VIEW soil.property IS
    'Properties with their storage unit. Values beyond the hard bounds are set aside; beyond the usual, flagged.';

CREATE VIEW soil.unit AS
SELECT p.name AS property, u.unit, u.factor, p.unit AS storage_unit
FROM sis.unit u JOIN sis.property p ON p.id = u.property_id;
COMMENT ON VIEW soil.unit IS 'The other units that a property is read in. Value times factor is in the storage unit.';

CREATE VIEW soil.procedure AS
SELECT p.name AS property, c.name AS procedure, c.description
FROM sis.procedure c JOIN sis.property p ON p.id = c.property_id;
COMMENT ON VIEW soil.procedure IS 'The procedures by which each property was measured.';

CREATE VIEW soil.legend_class AS
SELECT legend, code, label, colour, parent_code FROM sis.legend_class
WHERE sis.visible(added_in, retired_in, (SELECT sis.as_of()));
COMMENT ON VIEW soil.legend_class IS 'The classes of classification systems, with label, colour and wider class.';
