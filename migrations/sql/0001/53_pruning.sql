-- Pruning: the one way in which anything leaves the database.

CREATE VIEW sis.table_part AS
SELECT tgrelid AS part, to_regclass('sis.' || arguments[2])::oid AS whole, arguments[1] AS reference
FROM pg_trigger, string_to_array(encode(tgargs, 'escape'), '\000') AS arguments WHERE tgname = 'require_open_parent';
COMMENT ON VIEW sis.table_part IS 'What sis.make_part_of tied together.';

-- Any reference to the row other than from its parts stops its deletion.
CREATE FUNCTION sis.delete_with_parts(parent text, id bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE item record;
BEGIN
    FOR item IN
        SELECT p.part::regclass AS name, p.reference FROM sis.table_part p
        WHERE p.whole = ('sis.' || parent)::regclass ORDER BY p.part DESC
    LOOP
        EXECUTE format('DELETE FROM %s WHERE %I = $1', item.name, item.reference) USING id;
    END LOOP;
    EXECUTE format('DELETE FROM sis.%I WHERE id = $1', parent) USING id;
END $$;

-- Returns the bytes of the tiles that nothing else shared. Fails on a foreign key where something depends on the
-- version, as a child map or a publication does.
CREATE FUNCTION sis.prune_version(version_id integer) RETURNS bigint
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    rasters bigint[] := ARRAY(SELECT DISTINCT l.raster_id FROM sis.map_layer l WHERE l.version_id = $1);
    tiles bigint[] := ARRAY(SELECT DISTINCT tile_id FROM sis.placed_tile WHERE raster_id = ANY(rasters));
    raster bigint;
    freed bigint;
BEGIN
    IF NOT pg_try_advisory_xact_lock(hashtext('sis.tile')) THEN
        RAISE EXCEPTION 'a build or a load is running; prune when it has ended' USING ERRCODE = 'lock_not_available';
    END IF;
    PERFORM set_config('sis.pruning', 'on', true);
    INSERT INTO sis.pruned_version (map_id, version) SELECT map_id, version FROM sis.map_version WHERE id = $1;
    PERFORM sis.delete_with_parts('validation', v.id) FROM sis.validation v WHERE v.version_id = $1;
    PERFORM sis.delete_with_parts('map_version', $1);
    FOREACH raster IN ARRAY rasters LOOP
        BEGIN
            PERFORM sis.delete_with_parts('stored_raster', raster);
        EXCEPTION WHEN foreign_key_violation THEN NULL;  -- it serves something else too
        END;
    END LOOP;
    WITH gone AS (
        DELETE FROM sis.tile t
        WHERE t.id = ANY(tiles) AND NOT EXISTS (SELECT FROM sis.placed_tile a WHERE a.tile_id = t.id)
        RETURNING pg_column_size(rast) AS bytes)
    SELECT coalesce(sum(bytes), 0) INTO freed FROM gone;
    PERFORM set_config('sis.pruning', '', true);
    RETURN freed;
END $$;
