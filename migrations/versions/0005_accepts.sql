-- Whether `profile` passes the preferences of `viewer`: the rule of
-- requite/preferences/filters.py, which explains it. A test holds the two together.
--
-- A missing value rules nobody out, hence IS NOT TRUE. The distance is by the haversine formula, less
-- a metre, so that rounding rules out nobody whom the library lets in. The body has no subquery, so
-- Postgres writes it into the caller's plan.
CREATE OR REPLACE FUNCTION accepts(viewer users, profile users, today date) RETURNS boolean
LANGUAGE sql STABLE
AS $$
    SELECT profile.gender = ANY (viewer.seeking) AND (
        age_of(profile, today) < viewer.min_age
        OR floor(age_of(profile, today)) > viewer.max_age
        OR profile.height_cm < viewer.min_height_cm
        OR profile.height_cm > viewer.max_height_cm
        OR (profile.latitude + viewer.latitude + viewer.max_distance_km IS NOT NULL
            AND 2 * 6371.0088 * asin(least(1, sqrt(
                (1 - cosd(profile.latitude - viewer.latitude)) / 2
                + cosd(profile.latitude) * cosd(viewer.latitude)
                  * (1 - cosd(profile.longitude - viewer.longitude)) / 2
            ))) - 0.001 > viewer.max_distance_km)
        OR (viewer.filter_test IS NOT NULL AND NOT (
            jsonb_strip_nulls(jsonb_build_object(
                'gender', profile.gender, 'race', profile.race, 'religion', profile.religion,
                'education', CAST(profile.education AS text)
            )) || coalesce(profile.attributes, '{}')
        ) @@ viewer.filter_test)
    ) IS NOT TRUE
$$;
