-- A user's age on a day, as `requite.model.users.Users` has it. Null if it is unknown.
CREATE OR REPLACE FUNCTION age_of(profile users, today date) RETURNS double precision
LANGUAGE sql STABLE
AS $$
    SELECT coalesce(
        date_part('year', age(CAST(today AS timestamp), CAST(profile.birth_date AS timestamp))),
        profile.age)
$$;
