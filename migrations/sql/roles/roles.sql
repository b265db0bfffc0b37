-- Runs after every upgrade and restore, so it belongs to no revision and can be repeated.

DO $$
DECLARE
    name text;
    parent text;
BEGIN
    FOR name, parent IN VALUES ('sis_reader', NULL), ('sis_filter', 'sis_reader'), ('sis_loader', 'sis_reader'),
                               ('sis_mapper', 'sis_reader'), ('sis_admin', 'sis_loader, sis_mapper') LOOP
        CONTINUE WHEN to_regrole(name) IS NOT NULL;
        BEGIN
            EXECUTE format('CREATE ROLE %I NOLOGIN', name) || coalesce(' IN ROLE ' || parent, '');
        EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;  -- another database of this server was first
        END;
    END LOOP;
END $$;

DO $$
DECLARE
    item record;
BEGIN
    FOR item IN SELECT nspname FROM pg_namespace WHERE nspname IN ('sis', 'soil', 'published') LOOP
        EXECUTE format('GRANT USAGE ON SCHEMA %1$I TO sis_reader;
                        GRANT SELECT ON ALL TABLES IN SCHEMA %1$I TO sis_reader', item.nspname);
    END LOOP;

    -- Both writers store rasters. The mapper has the results: maps, what else is sealed outside a revision, and all
    -- that hangs from those. The loader has the rest.
    FOR item IN
        WITH RECURSIVE tables AS (
            SELECT oid, relname FROM pg_class
            WHERE relnamespace = 'sis'::regnamespace AND relkind = 'r' AND relname <> 'alembic_version'
        ), link AS (
            SELECT conrelid AS child, confrelid AS parent FROM pg_constraint WHERE contype = 'f'
            UNION SELECT part, whole FROM sis.table_part
        ), family AS (
            SELECT oid, relname NOT IN ('grid', 'tile') AS of_map FROM tables
            WHERE relname IN ('map', 'grid', 'tile') OR relname NOT IN ('revision', 'stored_raster')
              AND oid IN (SELECT attrelid FROM pg_attribute WHERE attname = 'sealed')
            UNION
            SELECT link.child, f.of_map FROM link JOIN family f ON f.oid = link.parent
            WHERE link.child NOT IN (SELECT attrelid FROM pg_attribute WHERE attname = 'added_in')
        )
        SELECT t.oid::regclass AS name,
               (SELECT CASE bool_or(f.of_map) WHEN true THEN 'sis_mapper' WHEN false THEN 'sis_mapper, sis_loader'
                                              ELSE 'sis_loader' END FROM family f WHERE f.oid = t.oid) AS writers,
               (SELECT string_agg(attname, ', ') FROM pg_attribute
                WHERE attrelid = t.oid AND attname IN ('sealed', 'retired_in')) AS changing
        FROM tables t
    LOOP
        EXECUTE format('GRANT INSERT ON %s TO %s', item.name, item.writers);
        IF item.changing IS NOT NULL THEN
            EXECUTE format('GRANT UPDATE (%s) ON %s TO %s', item.changing, item.name, item.writers);
        END IF;
    END LOOP;
    GRANT USAGE ON ALL SEQUENCES IN SCHEMA sis TO sis_loader, sis_mapper;
    -- A backup reads where each sequence stands.
    GRANT SELECT ON ALL SEQUENCES IN SCHEMA sis TO sis_admin;

    FOR item IN SELECT oid::regprocedure AS name FROM pg_proc WHERE pronamespace = 'sis'::regnamespace AND prosecdef LOOP
        EXECUTE format('REVOKE ALL ON ROUTINE %1$s FROM PUBLIC; GRANT EXECUTE ON ROUTINE %1$s TO sis_admin', item.name);
    END LOOP;
END $$;

-- A user's filter could undo SET ROLE, but it cannot leave a SECURITY DEFINER function. The function's owner has a
-- reader's rights and is not sis_reader itself, so that readers cannot alter it.
DO $do$
BEGIN
    IF to_regnamespace('sis_filter') IS NOT NULL THEN
        RETURN;
    END IF;
    CREATE SCHEMA sis_filter;
    CREATE FUNCTION sis_filter.profiles_where(text) RETURNS SETOF bigint
    LANGUAGE plpgsql STABLE SECURITY DEFINER SET search_path = soil, public, pg_temp AS $$
    DECLARE chosen bigint;
    BEGIN
        -- A loop opens a cursor, which takes one statement only.
        FOR chosen IN EXECUTE format(E'SELECT profile.id FROM soil.profile WHERE (%s\n)', $1) LOOP
            RETURN NEXT chosen;
        END LOOP;
    END $$;
    EXECUTE (SELECT format('ALTER FUNCTION sis_filter.profiles_where SET search_path = soil, %s, public, pg_temp',
                           extnamespace::regnamespace) FROM pg_extension WHERE extname = 'postgis');
    GRANT USAGE ON SCHEMA sis_filter TO sis_reader;
    EXECUTE (SELECT format('GRANT USAGE ON SCHEMA sis_filter TO %s', nspowner::regrole)
             FROM pg_namespace WHERE nspname = 'sis');
    -- Handing a function over takes membership of the new owner, which must be able to create in the schema.
    IF NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) THEN
        GRANT sis_filter TO CURRENT_USER;
    END IF;
    GRANT CREATE ON SCHEMA sis_filter TO sis_filter;
    ALTER FUNCTION sis_filter.profiles_where OWNER TO sis_filter;
    REVOKE CREATE ON SCHEMA sis_filter FROM sis_filter;
END $do$;
