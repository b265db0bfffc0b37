-- Revisions, and the rules that every revised table shares.

CREATE SCHEMA soil;
COMMENT ON SCHEMA sis IS 'Storage. It may change between releases: query the schema soil instead.';
COMMENT ON SCHEMA soil IS 'The stable query interface: current survey data, and every map version.';

CREATE FUNCTION sis.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    -- Set by sis.prune_version. It is of no use to others, as no role but the owner may delete.
    IF TG_OP = 'DELETE' AND current_setting('sis.pruning', true) = 'on' THEN
        RETURN NULL;
    END IF;
    RAISE EXCEPTION 'sis.% is append-only: % is not allowed', TG_TABLE_NAME, TG_OP
        USING ERRCODE = 'integrity_constraint_violation';
END $$;

CREATE PROCEDURE sis.make_append_only(VARIADIC tables text[]) LANGUAGE plpgsql AS $$
DECLARE name text;
BEGIN
    FOREACH name IN ARRAY tables LOOP
        EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON sis.%I
                        FOR EACH STATEMENT EXECUTE FUNCTION sis.refuse_change()', name);
    END LOOP;
END $$;

-- A sealed table's row is inserted open, takes its child rows, and is sealed as its transaction commits.
-- Only that transaction ever sees it open, so nothing can be added to it later.
CREATE FUNCTION sis.allow_only_sealing() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF TG_OP = 'INSERT' THEN
        NEW.sealed := false;
    ELSIF OLD.sealed OR to_jsonb(NEW) - 'sealed' <> to_jsonb(OLD) - 'sealed' THEN
        RAISE EXCEPTION 'a committed row of sis.% cannot be changed', TG_TABLE_NAME
            USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NEW;
END $$;

CREATE FUNCTION sis.seal() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('UPDATE sis.%I SET sealed = true WHERE id = $1 AND NOT sealed', TG_TABLE_NAME) USING NEW.id;
    RETURN NULL;
END $$;

CREATE PROCEDURE sis.make_sealed(name text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('
        CREATE TRIGGER allow_only_sealing BEFORE INSERT OR UPDATE ON sis.%1$I
            FOR EACH ROW EXECUTE FUNCTION sis.allow_only_sealing();
        CREATE CONSTRAINT TRIGGER seal AFTER INSERT ON sis.%1$I DEFERRABLE INITIALLY DEFERRED
            FOR EACH ROW EXECUTE FUNCTION sis.seal();
        CREATE TRIGGER append_only BEFORE DELETE OR TRUNCATE ON sis.%1$I
            FOR EACH STATEMENT EXECUTE FUNCTION sis.refuse_change()', name);
END $$;

-- Arguments: the column that refers to the parent, and the parent's table.
CREATE FUNCTION sis.require_open_parent() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE closed boolean;
BEGIN
    EXECUTE format('SELECT EXISTS (SELECT FROM (SELECT DISTINCT %I AS id FROM new_rows) n
                    WHERE NOT EXISTS (SELECT FROM sis.%I p WHERE p.id = n.id AND NOT p.sealed))',
                   TG_ARGV[0], TG_ARGV[1]) INTO closed;
    IF closed THEN
        RAISE EXCEPTION 'sis.% takes rows only for a % that this transaction made', TG_TABLE_NAME, TG_ARGV[1]
            USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NULL;
END $$;

CREATE PROCEDURE sis.make_part_of(name text, parent_column text, parent text) LANGUAGE plpgsql AS $$
BEGIN
    CALL sis.make_append_only(name);
    EXECUTE format('CREATE TRIGGER require_open_parent AFTER INSERT ON sis.%I REFERENCING NEW TABLE AS new_rows
                    FOR EACH STATEMENT EXECUTE FUNCTION sis.require_open_parent(%L, %L)',
                   name, parent_column, parent);
END $$;

CREATE TABLE sis.revision (
    id integer PRIMARY KEY,
    action text NOT NULL,
    subject text NOT NULL,
    created_at timestamptz NOT NULL DEFAULT now(),
    created_by text NOT NULL DEFAULT session_user,
    sealed boolean NOT NULL DEFAULT false
);
CALL sis.make_sealed('revision');

CREATE FUNCTION sis.lock_revisions() RETURNS void LANGUAGE sql AS
$$ SELECT pg_advisory_xact_lock(hashtext('sis.revision')) $$;

-- One writer at a time, so that numbers follow the order of commits and "as of N" never changes.
CREATE FUNCTION sis.number_revision() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM sis.lock_revisions();
    NEW.id := (SELECT coalesce(max(id), 0) + 1 FROM sis.revision);
    RETURN NEW;
END $$;
CREATE TRIGGER number_revision BEFORE INSERT ON sis.revision FOR EACH ROW EXECUTE FUNCTION sis.number_revision();

CREATE FUNCTION sis.as_of() RETURNS integer LANGUAGE sql STABLE PARALLEL SAFE AS
$$ SELECT coalesce(nullif(current_setting('sis.revision', true), '')::integer, 2147483646) $$;
COMMENT ON FUNCTION sis.as_of IS 'The revision that queries see: the setting sis.revision, else the newest.';

CREATE FUNCTION sis.visible(added_in integer, retired_in integer, revision integer) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS
-- The revision is used once, or a call with a subquery would not be inlined. "<> 0" tells the planner that most rows pass.
$$ SELECT (revision <@ int4range(added_in, retired_in))::integer <> 0 $$;

CREATE FUNCTION sis.allow_only_retiring() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE retired record := OLD;
BEGIN
    retired.retired_in := NEW.retired_in;
    IF OLD.retired_in IS NOT NULL OR NOT retired *= NEW
       OR NOT EXISTS (SELECT FROM sis.revision WHERE id = NEW.retired_in AND NOT sealed) THEN
        RAISE EXCEPTION 'a row of sis.% cannot be changed, only retired by a new revision', TG_TABLE_NAME
            USING ERRCODE = 'integrity_constraint_violation';
    END IF;
    RETURN NEW;
END $$;

CREATE PROCEDURE sis.make_revised(VARIADIC tables text[]) LANGUAGE plpgsql AS $$
DECLARE name text;
BEGIN
    FOREACH name IN ARRAY tables LOOP
        EXECUTE format('
            CREATE TRIGGER require_open_parent AFTER INSERT ON sis.%1$I REFERENCING NEW TABLE AS new_rows
                FOR EACH STATEMENT EXECUTE FUNCTION sis.require_open_parent(added_in, revision);
            CREATE TRIGGER allow_only_retiring BEFORE UPDATE ON sis.%1$I
                FOR EACH ROW EXECUTE FUNCTION sis.allow_only_retiring();
            CREATE TRIGGER append_only BEFORE DELETE OR TRUNCATE ON sis.%1$I
                FOR EACH STATEMENT EXECUTE FUNCTION sis.refuse_change()', name);
    END LOOP;
END $$;

-- Foreign keys for the bulk tables, checked once per statement instead of once per row. That is as strict as
-- REFERENCES here, because no parent row is ever deleted. Arguments: pairs of column and parent table.
-- A revision must also be open, so that the largest tables can do without require_open_parent and its second scan.
CREATE FUNCTION sis.require_parents() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    orphan bigint;
    ends bigint[];
    unbroken boolean;
    parents text;
BEGIN
    EXECUTE (SELECT format('SELECT ARRAY[%s]::bigint[] FROM new_rows',
                           string_agg(format('min(%1$I), max(%1$I)', TG_ARGV[k]), ', ' ORDER BY k))
             FROM generate_series(0, TG_NARGS - 1, 2) k) INTO ends;
    FOR i IN 0 .. TG_NARGS - 1 BY 2 LOOP
        parents := format('(SELECT id FROM sis.%I%s) p', TG_ARGV[i + 1],
                          CASE TG_ARGV[i + 1] WHEN 'revision' THEN ' WHERE NOT sealed' END);
        -- The parents of a load are numbered without gaps, so counting them usually spares the join.
        EXECUTE format('SELECT count(*) = $2 - $1 + 1 FROM %s WHERE id BETWEEN $1 AND $2', parents)
            INTO unbroken USING ends[i + 1], ends[i + 2];
        CONTINUE WHEN unbroken IS NOT FALSE;
        EXECUTE format('SELECT min(n.%1$I) FROM new_rows n WHERE n.%1$I IS NOT NULL
                        AND NOT EXISTS (SELECT FROM %2$s WHERE p.id = n.%1$I)', TG_ARGV[i], parents) INTO orphan;
        IF orphan IS NOT NULL AND TG_ARGV[i + 1] = 'revision' THEN
            RAISE EXCEPTION 'sis.% takes rows only for a revision that this transaction made', TG_TABLE_NAME
                USING ERRCODE = 'integrity_constraint_violation';
        ELSIF orphan IS NOT NULL THEN
            RAISE EXCEPTION 'sis.%.% = % is not in sis.%', TG_TABLE_NAME, TG_ARGV[i], orphan, TG_ARGV[i + 1]
                USING ERRCODE = 'foreign_key_violation';
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

CREATE VIEW soil.revision AS SELECT id AS revision, action, subject, created_at, created_by FROM sis.revision;
COMMENT ON VIEW soil.revision IS 'Every load, replacement and withdrawal, in the order of commit.';
