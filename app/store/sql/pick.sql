-- The pick of requite/day/pick.py, which explains it: the best of a short list and of the likes that
-- have come since it was made. A test holds the two together.
--
-- It writes nothing, and gives the picks as a batch in the order in which they are served. Its
-- `profiles` are null if the list was cut and has run out, so that a search would find more.
CREATE OR REPLACE FUNCTION pick(list short_lists, me users, market markets) RETURNS batches
LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_generic_plan  -- as in `serve_batch`
SET enable_seqscan = off
SET enable_bitmapscan = off
SET jit = off
AS $$
DECLARE
    simultaneous CONSTANT boolean := market.settings -> 'simultaneous';
    initiators CONSTANT text := market.settings ->> 'initiators';
    is_shuffled CONSTANT boolean :=
        NOT me.sees_likes AND market.settings ->> 'order' IS DISTINCT FROM 'best_first';
    least_chance CONSTANT real := 1e-9;  -- Postgres refuses a product that is too small to hold
    most_batches_liked CONSTANT integer := 2;
    picked batches :=
        (me.key, list.period, market.key, '{}', '{}', '{}', '{}', NULL, cardinality(list.lots),
         NULL, false);
    late record;
    offer record;
    place integer;
BEGIN
    -- Asked first, because the next query is costly to start even if it finds nothing.
    PERFORM FROM backlogs WHERE user_key = me.key AND since >= list.made_at LIMIT 1;
    IF FOUND AND list.late_like_weight > 0 THEN
        FOR late IN
            SELECT waiting.profile_key AS key, coalesce((
                SELECT b.back_chances[array_position(b.profiles, me.key)] FROM batches b
                WHERE b.user_key = waiting.profile_key AND b.market_key = market.key
                  AND b.period BETWEEN list.period - 1 AND list.period AND me.key = ANY (b.profiles)
                ORDER BY b.period DESC LIMIT 1
            ), waiting.chance, 0.5) AS chance,
            waiting.profile_key = ANY (market.comes_last) OR (
                SELECT count(*) FROM backlogs sent
                WHERE sent.profile_key = waiting.profile_key AND sent.since >= list.made_at
            ) > most_batches_liked * coalesce(
                liker.batch_size, (market.settings -> 'batch_size')::integer) AS comes_last
            FROM backlogs waiting, LATERAL (
                SELECT id, batch_size FROM users WHERE key = waiting.profile_key OFFSET 0
            ) AS liker
            WHERE waiting.user_key = me.key AND waiting.since >= list.made_at
            ORDER BY (row_number() OVER (ORDER BY liker.id) - 1
                      + floor(list.lots[1] * count(*) OVER ())::integer) % count(*) OVER ()
        LOOP
            CONTINUE WHEN late.chance = 0;
            place := coalesce(array_position(list.profiles, late.key), cardinality(list.profiles) + 1);
            list.profiles[place] := late.key;
            list.like_chances[place] := coalesce(list.like_chances[place], late.chance);
            list.worths[place] := greatest(list.worths[place], CASE
                WHEN late.comes_last THEN '-Infinity'
                ELSE list.late_like_weight * greatest(list.like_chances[place], least_chance) END);
        END LOOP;
    END IF;

    FOR offer IN
        SELECT * FROM (
            SELECT listed.at, sight.has_liked, row_number() OVER () AS nth
            FROM (SELECT at FROM generate_subscripts(list.profiles, 1) AS at
                  ORDER BY list.worths[at] DESC, at OFFSET 0) AS listed,
            LATERAL (
                SELECT has_liked FROM users other,
                    obstacle_to(me, other, market.settings, list.period + 1)
                WHERE other.key = list.profiles[listed.at] AND obstacle IS NULL AND CASE
                    WHEN simultaneous AND (has_liked OR initiators IS NULL) THEN true
                    WHEN EXISTS (SELECT FROM batches b
                                 WHERE b.user_key = other.key AND b.period = list.period
                                   AND b.market_key = market.key AND me.key = ANY (b.profiles)
                                 OFFSET 0) THEN simultaneous
                    ELSE has_liked OR me.gender = initiators OR other.gender IS DISTINCT FROM initiators
                END OFFSET 0
            ) AS sight
            LIMIT cardinality(list.lots)
        ) AS best ORDER BY CASE WHEN is_shuffled THEN list.lots[nth] END, nth
    LOOP
        picked.profiles := picked.profiles || list.profiles[offer.at];
        picked.like_chances := picked.like_chances || list.like_chances[offer.at];
        picked.back_chances := picked.back_chances
            || CASE WHEN offer.has_liked THEN 1 ELSE list.back_chances[offer.at] END;
        picked.reasons := picked.reasons  -- 0 is `Reason.ANSWER`
            || CASE WHEN offer.has_liked THEN 0 ELSE list.reasons[offer.at] END;
    END LOOP;

    IF list.is_cut AND cardinality(picked.profiles) < cardinality(list.lots) THEN
        picked.profiles := NULL;
    END IF;
    RETURN picked;
END
$$;
