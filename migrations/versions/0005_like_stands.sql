-- Whether a waiting like of `liker` may be listed to `viewer`. Both are keys.
CREATE OR REPLACE FUNCTION like_stands(viewer integer, liker integer) RETURNS boolean
LANGUAGE plpgsql STABLE
SET enable_seqscan = off  -- as in `serve_batch`
SET jit = off
AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM users me JOIN markets m ON m.key = me.market_key, users other,
            obstacle_to(me, other, m.settings, m.period)
        WHERE me.key = viewer AND other.key = liker AND obstacle IS NULL
    );
END
$$;
