-- `POST /evaluations`, in one round trip: it finds the two users by id, locks them, and leaves the
-- rules to `apply_evaluation`, whose file explains the arguments and the result.
--
-- The users are locked in order of key. So two likes that cross take turns and make one match, and
-- no two callers can deadlock.
CREATE OR REPLACE FUNCTION record_evaluation(
    viewer_id text,
    profile_id text,
    likes boolean,
    happened_at timestamptz,
    days_back integer,
    request text,
    only_if_shown boolean,
    is_super boolean DEFAULT false
) RETURNS text
LANGUAGE plpgsql
-- Plans are cached for a connection's life, perhaps from when the tables were empty, so scans are
-- ruled out. Compiling a query would take longer than running it.
SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
-- Callers who wait for one locked market must not take up the connections. They try again from
-- app/api/waiting_room.py.
SET lock_timeout = '50ms'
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
        SELECT u.key, u.id, u.market_key, u.sees_likes, u.last_visit, u.banned FROM users u
        WHERE u.id IN (viewer_id, profile_id) ORDER BY u.key FOR NO KEY UPDATE
    LOOP
        IF person.id = viewer_id THEN
            IF person.banned AND only_if_shown THEN
                RETURN 'banned';
            END IF;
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
                            likes, happened_at, days_back, request, only_if_shown, is_super);
END
$$;
