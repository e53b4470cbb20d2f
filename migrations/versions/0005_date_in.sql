-- The date in a market's time zone, as `requite.model.ages.today` has it.
--
-- Postgres would take four of IANA's names for abbreviations, which have no summer time. And its
-- list of zones may be older than Python's, which must not stop a market from being served.
CREATE OR REPLACE FUNCTION date_in(timezone text, moment timestamptz) RETURNS date
LANGUAGE plpgsql STABLE
AS $$
BEGIN
    RETURN moment AT TIME ZONE CASE timezone
        WHEN 'WET' THEN 'Europe/Lisbon'
        WHEN 'CET' THEN 'Europe/Brussels'
        WHEN 'MET' THEN 'Europe/Brussels'
        WHEN 'EET' THEN 'Europe/Athens'
        ELSE timezone END;
EXCEPTION WHEN invalid_parameter_value THEN
    RETURN moment AT TIME ZONE 'UTC';
END
$$;
