-- The dot product of `viewer`'s vector with `profile`'s, as `Vectors.dots` of
-- requite/model/vectors.py has it, to the last bit. Both are keys. It gives one row, or none if a
-- vector is missing or the two differ in length. Call it in FROM, as `obstacle_to`.
CREATE OR REPLACE FUNCTION vector_dot(viewer integer, profile integer) RETURNS TABLE (dot real)
LANGUAGE sql STABLE
AS $$
    SELECT (
        -- Postgres refuses a number that is too small for a real.
        SELECT CASE WHEN abs(sum(x * y)) > 1e-37 THEN CAST(sum(x * y) AS real) ELSE 0 END
        FROM (SELECT CAST(unnest(sought) AS float8) AS x, CAST(unnest(offered) AS float8) AS y) AS place
    ) FROM (
        SELECT coalesce(nullif(viewer_vector, '{}'), profile_vector) AS sought
        FROM user_vectors WHERE user_key = viewer OFFSET 0
    ) AS mine, (
        SELECT profile_vector AS offered FROM user_vectors WHERE user_key = profile OFFSET 0
    ) AS theirs
    WHERE cardinality(sought) = cardinality(offered) AND cardinality(sought) > 0
$$;
