-- Counts a user's first fetch of a period, which is a visit too.
--
-- It is only a statistic, so it waits for neither a lock nor the disk. Nor then does a pick in the
-- same transaction: one that a crash loses is made again, and any swipe on it brings it to the disk.
CREATE OR REPLACE FUNCTION record_fetch(viewer integer, market integer, today integer) RETURNS void
LANGUAGE plpgsql
AS $$
BEGIN
    PERFORM set_config('synchronous_commit', 'off', true);
    UPDATE users u SET last_visit = today, visits = u.visits + CAST(u.last_visit < today AS integer),
        last_seen = today, seen_bits = with_visit(u.seen_bits, u.last_seen, today),
        last_fetch = today, fetch_bits = with_visit(u.fetch_bits, u.last_fetch, today)
    WHERE u.key = (
        SELECT l.key FROM users l
        WHERE l.key = viewer AND l.market_key = market
          AND l.last_fetch < today AND l.last_visit <= today
        FOR NO KEY UPDATE SKIP LOCKED);
END
$$;
