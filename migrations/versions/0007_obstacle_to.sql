-- Who may see whom: the rule of requite/day/visibility.py, which explains the obstacles. A test holds
-- the two together. The pick, the served batch and the lists all go by it.
--
-- It gives one row, whose `obstacle` is null if `viewer` may see `profile`. Call it in FROM, where
-- Postgres writes it into the caller's plan. OFFSET 0 keeps a subquery a lookup by its whole key,
-- which the planner may not turn into a join.
CREATE OR REPLACE FUNCTION obstacle_to(
    viewer users,
    profile users,
    settings jsonb,             -- of the viewer's market
    dislikes_before integer     -- a dislike counts if it was recorded before this period
) RETURNS TABLE (obstacle text, has_liked boolean)
LANGUAGE sql STABLE
AS $$
    SELECT CASE
        WHEN EXISTS (SELECT FROM evaluations e
                     WHERE e.user_key = viewer.key AND e.profile_key = profile.key OFFSET 0)
            THEN 'swiped'
        WHEN EXISTS (SELECT FROM blocks k
                     WHERE k.user_key = viewer.key AND k.other_key = profile.key OFFSET 0)
            THEN 'own_block'
        WHEN profile.hidden OR profile.banned OR (profile.incognito AND theirs.liked IS NOT TRUE)
          OR profile.market_key <> viewer.market_key
          OR EXISTS (SELECT FROM blocks k
                     WHERE k.user_key = profile.key AND k.other_key = viewer.key OFFSET 0)
            THEN 'gone'
        WHEN NOT theirs.liked AND theirs.recorded_period < dislikes_before THEN 'disliked'
        WHEN settings ->> 'potentials' = 'preferences'
         AND NOT suits(viewer, profile, theirs.liked IS TRUE, settings ->> 'timezone')
            THEN 'misfit'
        WHEN profile.paused THEN 'paused'
    END, theirs.liked IS TRUE
    FROM (SELECT) AS always LEFT JOIN LATERAL (
        SELECT e.liked, e.recorded_period FROM evaluations e
        WHERE e.user_key = profile.key AND e.profile_key = viewer.key OFFSET 0
    ) AS theirs ON true
$$;
