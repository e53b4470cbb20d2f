-- A user's age today, as `requite.model.users.Users` has it. Null if it is unknown.
CREATE OR REPLACE FUNCTION age_of(birth_date date, age double precision) RETURNS double precision
LANGUAGE sql STABLE
AS $$
    SELECT coalesce(
        date_part('year', age(now() AT TIME ZONE 'UTC', CAST(birth_date AS timestamp))), age)
$$;
