-- `GET /users/{id}/batch`, in one round trip, as the JSON that the route sends.
--
-- A published batch is only ever added to. It is filtered each time it is served, which is how a
-- change holds at once. requite/planning/places.py does the same in memory, and explains which
-- places are due. A planned profile is left out if it is:
--
--     seen       the user has evaluated it
--     replaced   its place has gone to another profile. It stands in if another place is empty.
--     blocked    by the user, or unmatched
--     withdrawn  it has paused, been hidden, moved away or blocked the user, or it disliked the user
--                before this period began
--     a misfit   in a market from preferences, the two no longer suit each other
--     erased     its key is no longer in `users`. It became 0 if it had been seen or blocked.
--
-- The status is the first of these that applies:
--
--     paused      the user is
--     pending     the market has no plan yet
--     ready       profiles are left
--     done        none is left, and the user has evaluated at least one
--     exhausted   there was nobody to show
--
-- In the body, `me` is the user with today's planned profiles, and `other` is one of those.
-- OFFSET 0 keeps a subquery a lookup by its whole key, which the planner may not turn into a join.
CREATE OR REPLACE FUNCTION serve_batch(
    asked text,                 -- the user's id
    visiting boolean,           -- whether to count a fetch. The console looks without one.
    OUT body text,              -- null if there is no such user
    OUT never_filled integer,   -- how many empty places the caller may fill now
    OUT to_replace integer[]    -- and the profiles whose places they may fill; null for none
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
    me record;
    other record;
    listed text[] := '{}';    -- by place in the batch, with nulls in the gaps
    spare text[] := '{}';     -- likewise, the replaced that could stand in
    room integer := 0;        -- for those
    entry text;
    evaluated boolean := false;
    settled integer[] := '{0}';   -- those that may be listed, or are seen or blocked
    outgrown integer[] := '{}';   -- the misfits by the user's own change
    misfits integer[] := '{}';
    next_batch_at timestamptz;
BEGIN
    SELECT u.key, u.market_key, u.paused, u.sees_likes, u.last_fetch, u.changed_in, u.batch_size,
           m.period, m.settings, m.next_run_at, b.profiles,
           coalesce(b.replaced, '{}') AS replaced,
           m.settings ->> 'potentials' = 'preferences' AS by_preferences
    INTO me FROM users u JOIN markets m ON m.key = u.market_key
    LEFT JOIN batches b ON b.user_key = u.key AND b.period = m.period AND b.market_key = m.key
    WHERE u.id = asked;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    never_filled := 0;

    IF NOT me.paused THEN
        -- A fetch is only a statistic, so it waits for neither a lock nor the disk.
        IF visiting AND me.last_fetch < me.period THEN
            PERFORM set_config('synchronous_commit', 'off', true);
            UPDATE users u SET last_visit = me.period,
                visits = u.visits + CAST(u.last_visit < me.period AS integer),
                last_seen = me.period, seen_bits = with_visit(u.seen_bits, u.last_seen, me.period),
                last_fetch = me.period,
                fetch_bits = with_visit(u.fetch_bits, u.last_fetch, me.period)
            WHERE u.key = (
                SELECT l.key FROM users l
                WHERE l.key = me.key AND l.market_key = me.market_key
                  AND l.last_fetch < me.period AND l.last_visit <= me.period
                FOR NO KEY UPDATE SKIP LOCKED);
        END IF;

        IF me.by_preferences THEN
            misfits := ARRAY(
                SELECT p.key FROM users u, users p WHERE u.key = me.key
                AND p.key = ANY (me.profiles) AND NOT (accepts(u, p) AND accepts(p, u)));
        END IF;

        -- A dislike that came while this batch was being planned closes the pair. One that came
        -- since must not, or the viewer could tell.
        FOR other IN
            SELECT p.key, p.id, p.card, p.changed_in, coalesce(theirs.liked, false) AS likes_me,
                   EXISTS (SELECT FROM evaluations mine
                           WHERE mine.user_key = me.key AND mine.profile_key = p.key
                           OFFSET 0) AS seen,
                   EXISTS (SELECT FROM blocks k
                           WHERE k.user_key = me.key AND k.other_key = p.key OFFSET 0) AS blocked,
                   p.paused OR p.hidden OR p.market_key <> me.market_key
                   OR coalesce(NOT theirs.liked AND theirs.recorded_period < me.period, false)
                   OR EXISTS (SELECT FROM blocks k WHERE k.user_key = p.key
                              AND k.other_key = me.key OFFSET 0) AS withdrawn
            FROM users p LEFT JOIN LATERAL (
                SELECT e.liked, e.recorded_period FROM evaluations e
                WHERE e.user_key = p.key AND e.profile_key = me.key OFFSET 0
            ) AS theirs ON true
            WHERE p.key = ANY (me.profiles)
        LOOP
            IF other.seen OR other.blocked THEN
                evaluated := evaluated OR other.seen;
                IF other.key = ANY (me.replaced) THEN
                    room := room - 1;
                END IF;
                settled := settled || other.key;
                CONTINUE;
            END IF;
            CONTINUE WHEN other.withdrawn;
            IF other.key = ANY (misfits) THEN
                IF NOT (other.likes_me AND (SELECT accepts(u, p) FROM users u, users p
                                            WHERE u.key = me.key AND p.key = other.key)) THEN
                    IF me.changed_in > other.changed_in THEN
                        outgrown := outgrown || other.key;
                    END IF;
                    CONTINUE;
                END IF;
            END IF;
            settled := settled || other.key;
            entry := concat(
                '{"id":', to_json(other.id), ',"card":', coalesce(other.card::text, 'null'),
                CASE WHEN me.sees_likes THEN ',"liked_you":' || other.likes_me::text END, '}');
            IF other.key = ANY (me.replaced) THEN
                spare[array_position(me.profiles, other.key)] := entry;
            ELSE
                listed[array_position(me.profiles, other.key)] := entry;
            END IF;
        END LOOP;
        IF cardinality(spare) > 0 THEN
            room := room + (SELECT count(*) FROM unnest(me.profiles) AS key
                            WHERE key <> ALL (settled || me.replaced));
            FOR place IN array_lower(spare, 1) .. array_upper(spare, 1) LOOP
                IF room > 0 AND spare[place] IS NOT NULL THEN
                    listed[place] := spare[place];
                    room := room - 1;
                END IF;
            END LOOP;
        END IF;

        -- Most batches are whole, and their users unchanged.
        IF me.period > 0 AND (me.changed_in >= me.period OR (me.profiles <@ settled) IS NOT TRUE)
        THEN
            DECLARE
                size CONSTANT integer := coalesce(me.batch_size, (me.settings -> 'batch_size')::int);
                has_changed CONSTANT boolean := me.by_preferences AND me.changed_in >= me.period;
            BEGIN
                IF me.profiles IS NULL THEN
                    never_filled := size;  -- the last run passed the user by
                ELSIF has_changed THEN
                    never_filled :=
                        greatest(size - cardinality(me.profiles) + cardinality(me.replaced), 0);
                END IF;
                to_replace := ARRAY(
                    SELECT key FROM unnest(me.profiles) WITH ORDINALITY AS planned (key, place)
                    WHERE key <> ALL (settled || me.replaced) AND (
                        (me.settings -> 'refill' = 'true' AND key <> ALL (outgrown))
                        OR (has_changed AND cardinality(listed) = 0 AND NOT evaluated))
                    ORDER BY place LIMIT greatest(size - cardinality(me.replaced), 0));
            END;
        END IF;
    END IF;

    -- The schedule moves on a day as soon as a nightly run starts, but its batches are still to come.
    next_batch_at := me.next_run_at;
    IF me.period >= (me.settings ->> 'horizon')::int THEN
        next_batch_at := NULL;
    ELSIF me.next_run_at > now() + interval '22 hours' THEN
        next_batch_at := coalesce((
            SELECT r.created_at FROM runs r WHERE r.market_key = me.market_key
            AND r.period = me.period + 1 AND r.finished_at IS NULL), me.next_run_at);
    END IF;

    body := concat(
        '{"user_id":', to_json(asked), ',"period":', me.period, ',"status":"',
        CASE WHEN me.paused THEN 'paused'
             WHEN me.period = 0 THEN 'pending'
             WHEN cardinality(listed) > 0 THEN 'ready'
             WHEN evaluated THEN 'done'
             ELSE 'exhausted' END,
        '","profiles":[', array_to_string(listed, ','), '],"next_batch_at":',
        coalesce(to_char(next_batch_at AT TIME ZONE 'UTC', '\"YYYY-MM-DD"T"HH24:MI:SS"Z"\"'), 'null'),
        '}');
END
$$;
