-- The rules of an evaluation: `viewer` likes or dislikes `profile`. Both `record_evaluation` and
-- the bulk route call it, once they have locked the two users. A property test holds it to the
-- same moves as `requite.model.dynamics`.
--
-- It returns an `Outcome` of app/store/evaluations.py. In order, it does this:
--
-- 1. Refuses an unknown user, and users who evaluate themselves. Under `only_if_shown` an unknown
--    user is 'not_shown', so that a token cannot find out which ids exist.
-- 2. Under `only_if_shown`, refuses a profile that was neither in one of the viewer's batches nor
--    listed in their backlog (`sightings`). It passes if the viewer has decided on it before, or
--    could list it in their backlog now. Any other like must make no difference, or the answer
--    would betray it.
-- 3. Calls it a 'repeat' if its request was taken back, so that a retry cannot bring it back.
-- 4. Refuses a first decision on someone in another market.
-- 5. Counts a visit, once a period, unless the decision is history.
-- 6. Stops if the viewer has decided before: the first decision stands, and so does the reply.
--    Otherwise notes the day of dated history, which tells the attendance model of a visit.
-- 7. Moves the pair, according to what the profile has said of the viewer:
--
--        the profile has   the pair leaves        and a like
--        not decided       `potentials`           joins the profile's backlog
--        liked             the viewer's backlog   makes a match
--        disliked          nothing: it is closed  changes nothing
--
-- 8. Stores the evaluation, with the pair's chances, from which an undo restores the pair. A live one
--    also gets the vectors' dot product, before any model can have been trained on it.
--    A super like is noted too and, unless it makes a match, promoted in the profile's next batch.
-- 9. Adds an event for a live like that joined a backlog or made a match. Whether a block or a
--    hidden user holds it back is decided when it is read, in app/store/feed.py.
--
-- Names in the body:
--
--     earlier       the viewer's earlier evaluation of the profile; all null if there is none
--     theirs        the profile's evaluation of the viewer; likewise
--     its_period    the period in which the decision was made
--     long_ago      the period of history without a date: `requite.model.state.LONG_AGO`
--     forth, back   the supplied chances that the viewer likes the profile, and the reverse
--     was_open      whether the pair was in `potentials`
--     listed        whether the viewer may see the like: in their backlog, or as a super like
--     announce      whether to report a match. One behind a block, or of a hidden or banned user,
--                   is stored as secret.
--     told          whether the viewer hears of it. A hidden user who could see the other's like
--                   does, or they could tell.
CREATE OR REPLACE FUNCTION apply_evaluation(
    viewer integer,             -- a user's key; null if there is no such user
    market integer,             -- the key of the viewer's market
    today integer,              -- that market's period
    viewer_last_visit integer,
    viewer_sees_likes boolean,
    profile integer,            -- a user's key; null if there is no such user
    profile_market integer,
    likes boolean,
    happened_at timestamptz,    -- null means now, or for history unknown
    days_back integer,          -- null if live. For history its age, or -1 without a date.
    request text,               -- the request's Idempotency-Key, if it has one
    only_if_shown boolean,      -- true when the caller is the user's own token
    is_super boolean DEFAULT false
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
    listed boolean := false;
    announce boolean := false;
    told boolean := false;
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

    IF only_if_shown AND theirs.liked THEN
        listed := (viewer_sees_likes OR EXISTS (
            SELECT FROM super_likes s WHERE s.user_key = profile AND s.profile_key = viewer
        )) AND like_stands(viewer, profile);
    END IF;
    IF only_if_shown AND earlier.liked IS NULL AND NOT listed THEN
        PERFORM FROM batches b WHERE b.user_key = viewer AND profile = ANY (b.profiles)
        ORDER BY b.period DESC LIMIT 1;
        IF NOT FOUND THEN
            PERFORM FROM sightings s WHERE s.user_key = viewer AND s.profile_key = profile;
            IF NOT FOUND THEN
                RETURN 'not_shown';
            END IF;
        END IF;
    END IF;
    IF request IS NOT NULL THEN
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
        UPDATE users u SET last_visit = today, visits = u.visits + 1,
            last_seen = today, seen_bits = with_visit(u.seen_bits, u.last_seen, today)
        WHERE u.key = viewer AND u.last_visit < today;
    END IF;

    IF earlier.liked <> likes THEN
        RETURN 'opposite';
    ELSIF earlier.liked = likes THEN
        -- An undo must know the repeats too: the first request and the latest 15.
        IF request IS NOT NULL AND request <> ALL (coalesce(earlier.request_keys, '{}')) THEN
            UPDATE evaluations e
            SET request_keys = e.request_keys[1:1] || request || e.request_keys[2:15]
            WHERE e.user_key = viewer AND e.profile_key = profile;
        END IF;
        RETURN CASE WHEN earlier.matched THEN 'repeat_matched' ELSE 'repeat' END;
    END IF;

    its_period := CASE WHEN days_back < 0 THEN long_ago ELSE today - coalesce(days_back, 0) END;
    IF NOT is_history THEN
        happened_at := coalesce(happened_at, now());
    ELSIF its_period > long_ago THEN
        UPDATE users u SET last_seen = greatest(u.last_seen, its_period),
            seen_bits = with_visit(u.seen_bits, u.last_seen, its_period)
        WHERE u.key = viewer AND (u.last_seen < its_period
            OR u.seen_bits <> with_visit(u.seen_bits, u.last_seen, its_period));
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
            INSERT INTO backlogs (user_key, profile_key, chance, since)
            VALUES (profile, viewer, back, CASE WHEN NOT is_history THEN clock_timestamp() END);
        END IF;
    ELSIF theirs.liked THEN
        DELETE FROM backlogs b WHERE b.user_key = viewer AND b.profile_key = profile
        RETURNING b.chance INTO forth;
        back := theirs.chance;
        IF likes THEN
            announce := NOT EXISTS (
                SELECT FROM hidden_pairs h WHERE h.one = viewer AND h.other = profile
            ) AND NOT EXISTS (
                SELECT FROM users u WHERE u.key IN (viewer, profile) AND (u.hidden OR u.banned));
            told := announce OR listed;
            INSERT INTO matches (low_key, high_key, at, market_key, period, historical, secret)
            VALUES (least(viewer, profile), greatest(viewer, profile),
                    greatest(happened_at, theirs.at), market,
                    greatest(its_period, theirs.period), is_history, NOT announce);
            UPDATE users u SET matches = u.matches + 1 WHERE u.key IN (viewer, profile);
        END IF;
    ELSE
        forth := theirs.chance_back;
        back := theirs.chance;
    END IF;

    INSERT INTO evaluations (
        user_key, profile_key, at, market_key, period, recorded_period, chance, chance_back,
        was_potential, liked, historical, answer, matched, request_keys, dot
    ) VALUES (
        viewer, profile, happened_at, market, its_period, today, forth, back,
        coalesce(was_open, theirs.was_potential), likes, is_history,
        coalesce(theirs.liked AND theirs.period < its_period, false), told,
        CASE WHEN request IS NOT NULL THEN ARRAY[request] END,
        (SELECT dot FROM vector_dot(viewer, profile) WHERE NOT is_history)
    );
    IF is_super AND likes THEN
        INSERT INTO super_likes (user_key, profile_key, market_key, known_from)
        VALUES (viewer, profile, market, its_period + CAST(theirs.liked IS NOT NULL AS integer));
        INSERT INTO promotions  -- 4 is `Reason.SUPER_LIKE`
            (user_key, profile_key, reason, period, like_chance, back_chance, lot, market_key)
        SELECT profile, viewer, 4, today, coalesce(back, 0.5), 1, 0, market
        WHERE theirs.liked IS NOT TRUE  -- a dislike may yet be taken back
        ON CONFLICT (user_key, period, profile_key, reason) DO UPDATE SET taken = false;
    END IF;
    IF likes AND NOT is_history AND theirs.liked IS NOT false THEN
        INSERT INTO feed_events (type, market_key, period, user_key, profile_key)
        VALUES (CASE WHEN theirs.liked THEN 'match.made' ELSE 'like.received' END,
                market, today, viewer, profile);
    END IF;
    RETURN CASE WHEN told THEN 'matched' ELSE 'recorded' END;
END
$$;
