-- `GET /readyz`: fails where a like would, and writes nothing.
--
-- Postgres refuses a statement on a read-only server, on a locked table and for a missing right
-- before it finds that there is no row to write.
CREATE OR REPLACE FUNCTION rehearse_like() RETURNS void
LANGUAGE plpgsql
SET lock_timeout = '50ms'  -- as in `record_evaluation`
AS $$
BEGIN
    PERFORM record_evaluation('', '', true, NULL, NULL, NULL, false);
    UPDATE users SET visits = visits WHERE false;
    DELETE FROM potentials WHERE false;
    INSERT INTO backlogs SELECT * FROM backlogs WHERE false;
    INSERT INTO matches SELECT * FROM matches WHERE false;
    INSERT INTO evaluations SELECT * FROM evaluations WHERE false;
    INSERT INTO feed_events SELECT * FROM feed_events WHERE false;
END
$$;
