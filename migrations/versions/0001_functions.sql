-- The two busy routes each take one round trip, through these functions. Their plans are cached
-- for a connection's life, perhaps from when the tables were empty, so they rule out scans,
-- and OFFSET 0 keeps a subquery a lookup by its whole key.

-- Visits rewrite a user's row daily; the spare room keeps those updates off the indexes.
ALTER TABLE users SET (fillfactor = 80);

CREATE SEQUENCE match_positions;

-- Blocks and unmatches work both ways.
CREATE VIEW hidden_pairs AS
    SELECT user_key AS one, other_key AS other FROM blocks
    UNION ALL
    SELECT other_key, user_key FROM blocks;


-- One decision between two users whom the caller has locked; a key is null for an unknown user.
-- `days_back` is null for a live decision, and -1 for a historical one without a date.
-- app/store/evaluations.py lists the outcomes.
CREATE FUNCTION apply_evaluation(
    viewer integer, market integer, today integer, viewer_last_visit integer,
    viewer_sees_likes boolean, profile integer, profile_market integer,
    likes boolean, happened_at timestamptz, days_back integer, request text, only_if_shown boolean
) RETURNS text
LANGUAGE plpgsql
AS $$
DECLARE
    long_ago CONSTANT integer := -1000000000;
    is_history CONSTANT boolean := days_back IS NOT NULL;
    its_period integer;
    earlier record;
    theirs record;
    forth real;
    back real;
    was_open boolean;
    announce boolean := false;
BEGIN
    IF viewer IS NULL OR profile IS NULL THEN
        RETURN CASE WHEN only_if_shown THEN 'not_shown'
                    WHEN viewer IS NULL THEN 'unknown_user' ELSE 'unknown_profile' END;
    ELSIF viewer = profile THEN
        RETURN 'self';
    END IF;

    SELECT e.liked, e.matched, e.request_keys INTO earlier
    FROM evaluations e WHERE e.user_key = viewer AND e.profile_key = profile;
    SELECT e.liked, e.chance, e.chance_back, e.was_potential, e.period, e.market_key, e.at
    INTO theirs FROM evaluations e WHERE e.user_key = profile AND e.profile_key = viewer;

    IF only_if_shown AND NOT coalesce(theirs.liked AND (viewer_sees_likes OR earlier.liked), false)
    THEN
        PERFORM FROM batches b WHERE b.user_key = viewer AND profile = ANY (b.profiles)
        ORDER BY b.period DESC LIMIT 1;
        IF NOT FOUND THEN
            PERFORM FROM sightings s WHERE s.user_key = viewer AND s.profile_key = profile;
            IF NOT FOUND THEN
                RETURN 'not_shown';
            END IF;
        END IF;
    END IF;
    IF request IS NOT NULL AND NOT likes THEN
        PERFORM FROM undone_requests r
        WHERE r.user_key = viewer AND r.profile_key = profile AND r.request_key = request;
        IF FOUND THEN
            RETURN 'repeat';
        END IF;
    END IF;
    IF earlier.liked IS NULL AND market <> profile_market THEN
        RETURN 'across_markets';
    END IF;

    IF NOT is_history AND viewer_last_visit < today THEN
        UPDATE users u SET last_visit = today, visits = u.visits + 1
        WHERE u.key = viewer AND u.last_visit < today;
    END IF;

    IF earlier.liked <> likes THEN
        RETURN 'opposite';
    ELSIF earlier.liked = likes THEN
        -- An undo must know the dislike's repeats too: the first request and the latest 15.
        IF NOT likes AND request <> ALL (coalesce(earlier.request_keys, '{}'))
           AND request IS NOT NULL THEN
            UPDATE evaluations e
            SET request_keys = e.request_keys[1:1] || request || e.request_keys[2:15]
            WHERE e.user_key = viewer AND e.profile_key = profile;
        END IF;
        RETURN CASE WHEN earlier.matched THEN 'repeat_matched' ELSE 'repeat' END;
    END IF;

    its_period := CASE WHEN days_back < 0 THEN long_ago ELSE today - coalesce(days_back, 0) END;
    IF NOT is_history THEN
        happened_at := coalesce(happened_at, now());
    END IF;
    IF theirs.market_key <> market THEN
        theirs.period := long_ago;  -- it was counted on another market's clock
    END IF;

    -- History comes in any order, so the answer to this like may be here already.
    IF likes AND theirs.period > its_period THEN
        UPDATE evaluations e SET answer = true WHERE e.user_key = profile AND e.profile_key = viewer;
    END IF;

    IF theirs.liked IS NULL THEN
        DELETE FROM potentials p
        WHERE p.market_key = market
          AND p.low_key = least(viewer, profile) AND p.high_key = greatest(viewer, profile)
        RETURNING CASE WHEN viewer < profile THEN p.low_likes_high ELSE p.high_likes_low END,
                  CASE WHEN viewer < profile THEN p.high_likes_low ELSE p.low_likes_high END
        INTO forth, back;
        was_open := FOUND;
        IF likes THEN
            INSERT INTO backlogs (user_key, profile_key, chance) VALUES (profile, viewer, back);
        END IF;
    ELSIF theirs.liked THEN
        DELETE FROM backlogs b WHERE b.user_key = viewer AND b.profile_key = profile
        RETURNING b.chance INTO forth;
        back := theirs.chance;
        IF likes THEN
            INSERT INTO matches (low_key, high_key, at, market_key, period, historical)
            VALUES (least(viewer, profile), greatest(viewer, profile),
                    greatest(happened_at, theirs.at), market,
                    greatest(its_period, theirs.period), is_history);
            UPDATE users u SET matches = u.matches + 1 WHERE u.key IN (viewer, profile);
            announce := NOT EXISTS (
                SELECT FROM hidden_pairs h WHERE h.one = viewer AND h.other = profile);
        END IF;
    ELSE
        forth := theirs.chance_back;
        back := theirs.chance;
    END IF;

    INSERT INTO evaluations (
        user_key, profile_key, at, market_key, period, recorded_period, chance, chance_back,
        was_potential, liked, historical, answer, matched, request_keys
    ) VALUES (
        viewer, profile, happened_at, market, its_period, today, forth, back,
        coalesce(was_open, theirs.was_potential), likes, is_history,
        coalesce(theirs.liked AND theirs.period < its_period, false), announce,
        CASE WHEN request IS NOT NULL AND NOT likes THEN ARRAY[request] END
    );
    RETURN CASE WHEN announce THEN 'matched' ELSE 'recorded' END;
END
$$;


CREATE FUNCTION record_evaluation(
    viewer_id text, profile_id text, likes boolean, happened_at timestamptz,
    days_back integer, request text, only_if_shown boolean
) RETURNS text
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off
SET jit = off
-- Callers who wait for one locked market must not take up all the connections for long.
SET lock_timeout = '3s'
AS $$
DECLARE
    person record;
    viewer integer;
    market integer;
    visited integer;
    sees boolean;
    profile integer;
    profile_market integer;
    today integer;
BEGIN
    FOR person IN
        SELECT u.key, u.id, u.market_key, u.sees_likes, u.last_visit FROM users u
        WHERE u.id IN (viewer_id, profile_id) ORDER BY u.key FOR NO KEY UPDATE
    LOOP
        IF person.id = viewer_id THEN
            viewer := person.key;
            market := person.market_key;
            visited := person.last_visit;
            sees := person.sees_likes;
        END IF;
        IF person.id = profile_id THEN
            profile := person.key;
            profile_market := person.market_key;
        END IF;
    END LOOP;
    SELECT m.period INTO today FROM markets m WHERE m.key = market;
    RETURN apply_evaluation(viewer, market, today, visited, sees, profile, profile_market,
                            likes, happened_at, days_back, request, only_if_shown);
END
$$;


-- A user's batch as JSON; null for an unknown user. `unplanned` says that the last run passed
-- them by, so the caller may plan for them now.
CREATE FUNCTION serve_batch(asked text, visiting boolean, OUT body text, OUT unplanned boolean)
LANGUAGE plpgsql
SET plan_cache_mode = force_generic_plan SET enable_seqscan = off SET enable_bitmapscan = off
SET jit = off
AS $$
DECLARE
    me record;
    other record;
    listed text[] := '{}';  -- by place in the batch, with nulls in the gaps
    evaluated boolean := false;
BEGIN
    SELECT u.key, u.market_key, u.paused, u.sees_likes, u.last_visit, m.period, b.profiles INTO me
    FROM users u JOIN markets m ON m.key = u.market_key
    LEFT JOIN batches b ON b.user_key = u.key AND b.period = m.period AND b.market_key = m.key
    WHERE u.id = asked;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    unplanned := me.profiles IS NULL AND me.period > 0 AND NOT me.paused;

    IF NOT me.paused THEN
        -- A visit is only a statistic, so it waits for neither a lock nor the disk.
        IF visiting AND me.last_visit < me.period THEN
            PERFORM set_config('synchronous_commit', 'off', true);
            UPDATE users u SET last_visit = me.period, visits = u.visits + 1
            WHERE u.key = (
                SELECT l.key FROM users l
                WHERE l.key = me.key AND l.market_key = me.market_key AND l.last_visit < me.period
                FOR NO KEY UPDATE SKIP LOCKED);
        END IF;

        -- A dislike that came while this batch was being planned closes the pair. One that came
        -- since must not, or the viewer could tell.
        FOR other IN
            SELECT p.key, p.id, p.card, coalesce(theirs.liked, false) AS likes_me,
                   EXISTS (SELECT FROM evaluations mine
                           WHERE mine.user_key = me.key AND mine.profile_key = p.key
                           OFFSET 0) AS seen,
                   p.paused OR p.market_key <> me.market_key
                   OR coalesce(NOT theirs.liked AND theirs.recorded_period < me.period, false)
                   OR EXISTS (SELECT FROM hidden_pairs h
                              WHERE h.one = me.key AND h.other = p.key OFFSET 0) AS hidden
            FROM users p LEFT JOIN LATERAL (
                SELECT e.liked, e.recorded_period FROM evaluations e
                WHERE e.user_key = p.key AND e.profile_key = me.key OFFSET 0
            ) AS theirs ON true
            WHERE p.key = ANY (me.profiles)
        LOOP
            IF other.seen THEN
                evaluated := true;
            ELSIF NOT other.hidden THEN
                listed[array_position(me.profiles, other.key)] := concat(
                    '{"id":', to_json(other.id), ',"card":', coalesce(other.card::text, 'null'),
                    CASE WHEN me.sees_likes THEN ',"liked_you":' || other.likes_me::text END, '}');
            END IF;
        END LOOP;
    END IF;

    body := concat(
        '{"user_id":', to_json(asked), ',"period":', me.period, ',"status":"',
        CASE WHEN me.paused THEN 'paused'
             WHEN me.period = 0 THEN 'pending'
             WHEN cardinality(listed) > 0 THEN 'ready'
             WHEN evaluated THEN 'done'
             ELSE 'exhausted' END,
        '","profiles":[', array_to_string(listed, ','), ']}');
END
$$;
