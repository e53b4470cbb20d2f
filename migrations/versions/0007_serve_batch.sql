-- `GET /users/{id}/batch`, in one round trip, as the JSON that the route sends.
--
-- The first fetch of a period turns the user's short list into their batch, unless the run left a
-- batch, and gives promoted profiles their places in it. From then on the batch is only added to. It
-- is filtered each time it is served, which is how a change holds at once. requite/day/places.py
-- does the same in memory.
--
-- The status is the first of these that applies:
--
--     paused      the user is paused or banned
--     pending     the market has no plan yet
--     ready       profiles are left
--     done        none is left, and the user has evaluated at least one
--     exhausted   there was nobody to show
CREATE OR REPLACE FUNCTION serve_batch(
    asked text,                 -- the user's id
    visiting boolean,           -- whether to count a fetch
    picking boolean,            -- whether to make their first batch. The console only looks.
    OUT body text,              -- null if there is no such user
    OUT has_gaps boolean        -- whether places may be due, which the caller then sees to.
                                -- Null if the user is paused or banned.
)
LANGUAGE plpgsql
-- Plans are cached for a connection's life, perhaps from when the tables were empty, so scans are
-- ruled out. Compiling a query would take longer than running it.
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
SET lock_timeout = '50ms'  -- as in `record_evaluation`
AS $$
DECLARE
    me users;
    market markets;
    batch batches;
    list short_lists;
    other record;
    listed text[] := '{}';
    spare text[] := '{}';       -- the replaced profiles that could stand in at empty places
    empty integer;              -- the places that were lost before the user had settled them
    evaluated boolean := false;
    next_batch_at timestamptz;
BEGIN
    -- Three lookups by key. As one join, planned while there were no batches, it would read them all.
    SELECT * INTO me FROM users u WHERE u.id = asked;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    SELECT * INTO market FROM markets m WHERE m.key = me.market_key;
    SELECT * INTO batch FROM batches b
    WHERE (b.user_key, b.period, b.market_key) = (me.key, market.period, market.key);

    IF NOT (me.paused OR me.banned) THEN
        IF visiting AND me.last_fetch < market.period THEN
            PERFORM record_fetch(me.key, market.key, market.period);
        END IF;
        IF picking AND batch.profiles IS NULL THEN
            -- Of two first fetches, one takes the list. The other waits for it, and finds the batch.
            DELETE FROM short_lists s
            WHERE (s.user_key, s.period, s.market_key) = (me.key, market.period, market.key)
            RETURNING * INTO list;
            IF FOUND THEN
                batch.profiles := add_picks(list, me, market);
            ELSE
                SELECT * INTO batch FROM batches b
                WHERE (b.user_key, b.period, b.market_key) = (me.key, market.period, market.key);
            END IF;
        END IF;

        IF batch.profiles IS NOT NULL AND (
            list.profiles IS NOT NULL OR (picking AND batch.from_run AND me.last_fetch < market.period)
        ) THEN
            PERFORM FROM promotions p WHERE p.user_key = me.key AND NOT p.taken LIMIT 1;
            IF FOUND THEN
                batch.profiles := coalesce(promote(me, market, list.profiles), batch.profiles);
            END IF;
        END IF;

        -- An erased user's key stays in a batch, and became 0 if their place had been settled.
        empty := cardinality(array_remove(batch.profiles, 0))
            - coalesce(cardinality(batch.replaced), 0);
        FOR other IN
            SELECT p.key, obstacle, concat(
                '{"id":', to_json(p.id), ',"card":', coalesce(p.card::text, 'null'),
                CASE WHEN me.sees_likes THEN ',"liked_you":' || has_liked END) AS entry,
                has_liked
            FROM users p, obstacle_to(me, p, market.settings, market.period)
            WHERE p.key = ANY (batch.profiles) ORDER BY array_position(batch.profiles, p.key)
        LOOP
            IF other.key = ANY (batch.withdrawn) THEN
                other.obstacle := 'swiped';
            ELSIF other.has_liked THEN
                PERFORM FROM super_likes s WHERE s.user_key = other.key AND s.profile_key = me.key;
                IF FOUND THEN
                    other.entry := other.entry || ',"super_like":true';
                END IF;
            END IF;
            IF other.obstacle IN ('swiped', 'own_block') THEN
                evaluated := evaluated OR other.obstacle = 'swiped';
                empty := empty - 1;
            ELSIF other.obstacle IS NULL AND other.key = ANY (batch.replaced) THEN
                spare := spare || (other.entry || '}');
            ELSIF other.obstacle IS NULL THEN
                listed := listed || (other.entry || '}');
                empty := empty - 1;
            END IF;
        END LOOP;
        listed := listed || spare[:empty];

        has_gaps := market.period > 0 AND (
            batch.profiles IS NULL
            OR (empty > 0 AND market.settings -> 'refill' = 'true')
            OR (market.settings ->> 'potentials' = 'preferences' AND me.changed_in >= market.period AND (
                empty > 0 OR cardinality(batch.profiles) - coalesce(cardinality(batch.replaced), 0)
                    < coalesce(me.batch_size, (market.settings -> 'batch_size')::integer))));
    END IF;

    -- The schedule moves on a day as soon as a nightly run starts, but its batches are still to come.
    next_batch_at := market.next_run_at;
    IF market.period >= (market.settings ->> 'horizon')::integer THEN
        next_batch_at := NULL;
    ELSIF next_batch_at > now() + interval '22 hours' THEN
        next_batch_at := coalesce((
            SELECT r.created_at FROM runs r WHERE r.market_key = market.key
            AND r.period = market.period + 1 AND r.finished_at IS NULL), next_batch_at);
    END IF;

    body := concat(
        '{"user_id":', to_json(asked), ',"period":', market.period, ',"status":"',
        CASE WHEN me.paused OR me.banned THEN 'paused'
             WHEN market.period = 0 THEN 'pending'
             WHEN cardinality(listed) > 0 THEN 'ready'
             WHEN evaluated THEN 'done'
             ELSE 'exhausted' END,
        '","profiles":[', array_to_string(listed, ','), '],"next_batch_at":',
        coalesce(to_char(next_batch_at AT TIME ZONE 'UTC', '\"YYYY-MM-DD"T"HH24:MI:SS"Z"\"'), 'null'),
        '}');
END
$$;
