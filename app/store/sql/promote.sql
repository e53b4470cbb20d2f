-- Gives a user's waiting promotions their places in today's batch, as requite/day/promote.py
-- explains. A test holds the two together. It gives the batch's profiles, or null if none fitted.
CREATE OR REPLACE FUNCTION promote(
    me users,
    market markets,
    listed integer[]            -- the short list from which the batch was picked, if it was
) RETURNS integer[]
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan  -- as in `serve_batch`
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
AS $$
DECLARE
    answer CONSTANT integer := 0;  -- as in `Reason`
    super_like CONSTANT integer := 4;
    size CONSTANT integer := coalesce(me.batch_size, (market.settings -> 'batch_size')::integer);
    batch batches;
    offers promotions[];
BEGIN
    -- Of two first fetches, the second waits here, and then finds the promotions taken.
    SELECT * INTO batch FROM batches b
    WHERE (b.user_key, b.period, b.market_key) = (me.key, market.period, market.key) FOR UPDATE;

    offers := ARRAY(
        SELECT offer FROM (
            SELECT DISTINCT ON (other.key) p AS offer, p.reason, p.period, other.id
            FROM promotions p, LATERAL (SELECT * FROM users WHERE key = p.profile_key OFFSET 0) AS other,
                obstacle_to(me, other, market.settings, market.period + 1)
            WHERE p.user_key = me.key AND NOT p.taken AND obstacle IS NULL AND (
                p.reason = super_like OR (p.period = market.period AND (
                    market.settings -> 'simultaneous' = 'true' OR NOT EXISTS (
                        SELECT FROM batches b WHERE b.user_key = other.key AND b.period = market.period
                        AND b.market_key = market.key AND me.key = ANY (b.profiles) OFFSET 0))))
            ORDER BY other.key, p.reason
        ) AS fitting ORDER BY reason, period, id LIMIT size);
    IF cardinality(offers) = 0 THEN
        RETURN NULL;
    END IF;
    UPDATE promotions p SET taken = true FROM unnest(offers) AS o
    WHERE (p.user_key, p.period, p.profile_key, p.reason) = (me.key, o.period, o.profile_key, o.reason);

    WITH new AS (
        SELECT profile_key AS profile, reason, like_chance, back_chance,
            CASE WHEN reason = super_like THEN -1 ELSE lot END AS depth, size + ordinality AS place
        FROM unnest(offers) WITH ORDINALITY
        WHERE reason = super_like OR profile_key <> ALL (batch.profiles)
    ), old AS (
        SELECT profile, reason, like_chance, back_chance,
            CAST(place AS float8) / (cardinality(batch.profiles) + 1) AS depth, place
        FROM unnest(batch.profiles, batch.reasons, batch.like_chances, batch.back_chances)
            WITH ORDINALITY AS shown (profile, reason, like_chance, back_chance, place)
        WHERE profile NOT IN (SELECT profile FROM new)
        ORDER BY profile IN (SELECT profile_key FROM unnest(offers)) DESC,
            reason = answer DESC, array_position(listed, profile) NULLS FIRST,
            CAST(like_chance AS float8) * back_chance DESC, place
        LIMIT greatest(cardinality(batch.profiles), size) - (SELECT count(*) FROM new)
    )
    UPDATE batches b SET (profiles, reasons, like_chances, back_chances) = (
        SELECT array_agg(profile), array_agg(reason), array_agg(like_chance), array_agg(back_chance)
        FROM (SELECT * FROM old UNION ALL SELECT * FROM new ORDER BY depth, place) AS in_order)
    WHERE (b.user_key, b.period, b.market_key) = (me.key, market.period, market.key)
    RETURNING b.profiles INTO batch.profiles;
    RETURN batch.profiles;
END
$$;
