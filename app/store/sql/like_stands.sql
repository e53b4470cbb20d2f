-- Whether a waiting like of `liker` may be listed to `viewer`. Both are keys. It is the test that
-- `serve_batch` applies to someone who has liked the user.
CREATE OR REPLACE FUNCTION like_stands(viewer integer, liker integer) RETURNS boolean
LANGUAGE plpgsql STABLE
SET enable_seqscan = off  -- as in `serve_batch`
SET jit = off
AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM users me JOIN markets m ON m.key = me.market_key, users other
        WHERE me.key = viewer AND other.key = liker
          AND other.market_key + 0 = me.market_key  -- the sum keeps it from walking the market
          AND NOT other.paused AND NOT other.hidden
          AND (m.settings ->> 'potentials' <> 'preferences' OR accepts(me, other))
    ) AND NOT EXISTS (SELECT FROM hidden_pairs h WHERE h.one = viewer AND h.other = liker);
END
$$;
