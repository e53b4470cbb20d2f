-- `serve_batch` for a group of fetches, which app/store/fetch_lane.py explains. The results are in
-- the order of `asked`.
--
-- A pick may lock its market until the transaction ends, so all groups take markets in one order.
CREATE OR REPLACE FUNCTION serve_batches(asked text[], OUT bodies text[], OUT gaps boolean[])
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan  -- as in `serve_batch`
SET enable_seqscan = off
SET jit = off
AS $$
DECLARE
    place integer;
    served record;
BEGIN
    bodies := array_fill(NULL::text, ARRAY[cardinality(asked)]);
    gaps := array_fill(NULL::boolean, ARRAY[cardinality(asked)]);
    FOR place IN
        SELECT at FROM generate_subscripts(asked, 1) AS at
        ORDER BY (SELECT market_key FROM users WHERE id = asked[at]), asked[at]
    LOOP
        served := serve_batch(asked[place], visiting => true, picking => true);
        bodies[place] := served.body;
        gaps[place] := served.has_gaps;
    END LOOP;
END
$$;
