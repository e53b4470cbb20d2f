-- Makes a user's batch of a `pick` from their short list, or adds the picks to the batch that they
-- have. It gives the profiles that were picked, or null if the list ran out.
CREATE OR REPLACE FUNCTION add_picks(list short_lists, me users, market markets) RETURNS integer[]
LANGUAGE plpgsql
AS $$
DECLARE
    picked batches;
BEGIN
    -- Two users who come at once could pick each other, so this design's picks take turns. The
    -- first key is `_PICKS` of app/store/locks.py.
    IF market.settings -> 'simultaneous' = 'false' THEN
        PERFORM pg_advisory_xact_lock(x'52455150'::integer, market.key);
    END IF;
    picked := pick(list, me, market);
    IF picked.profiles IS NOT NULL THEN
        INSERT INTO batches AS b VALUES (picked.*)
        ON CONFLICT (user_key, period, market_key) DO UPDATE
        SET profiles = b.profiles || excluded.profiles, reasons = b.reasons || excluded.reasons,
            like_chances = b.like_chances || excluded.like_chances,
            back_chances = b.back_chances || excluded.back_chances;
    END IF;
    RETURN picked.profiles;
END
$$;
