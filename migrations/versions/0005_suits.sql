-- Whether two users suit each other, in a market from preferences. Each must accept the other, but
-- a profile that has liked the viewer has already chosen.
--
-- It is not written into its callers' plans, so markets that never call it do not pay to set it up.
CREATE OR REPLACE FUNCTION suits(viewer users, profile users, has_liked boolean, timezone text)
RETURNS boolean
LANGUAGE plpgsql STABLE
AS $$
DECLARE
    today date;
BEGIN
    IF viewer.birth_date IS NOT NULL OR profile.birth_date IS NOT NULL THEN
        today := date_in(timezone, now());
    END IF;
    RETURN accepts(viewer, profile, today) AND (has_liked OR accepts(profile, viewer, today));
END
$$;
