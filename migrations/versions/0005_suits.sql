-- Whether two users suit each other, in a market from preferences. Each must accept the other, but
-- a profile that has liked the viewer has already chosen.
--
-- It is not written into its callers' plans, so markets that never call it do not pay to set it up.
CREATE OR REPLACE FUNCTION suits(viewer users, profile users, has_liked boolean) RETURNS boolean
LANGUAGE plpgsql STABLE
AS $$
BEGIN
    RETURN accepts(viewer, profile) AND (has_liked OR accepts(profile, viewer));
END
$$;
