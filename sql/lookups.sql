-- Lookups that the views share.

CREATE OR REPLACE FUNCTION store.surviving_event(of_event bigint) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH RECURSIVE chain AS (
        SELECT event_id, merged_into_id FROM store.events WHERE event_id = of_event
        UNION
        SELECT e.event_id, e.merged_into_id FROM chain JOIN store.events e ON e.event_id = chain.merged_into_id)
    SELECT event_id FROM chain WHERE merged_into_id IS NULL
$$;
COMMENT ON FUNCTION store.surviving_event IS 'The event itself, or the one that it was merged into.';

CREATE OR REPLACE FUNCTION store.station_at(of_network text, of_station text, at timestamptz) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT s.station_id FROM store.stations s LEFT JOIN store.source_files f USING (source_file_id)
    WHERE (s.station = of_station AND coalesce(s.network = of_network, true))
       OR (s.station = of_network || of_station AND s.network IS NULL)
    ORDER BY greatest(s.start_time - at, at - s.end_time, '0'), f.format = 'waveform', s.station_id DESC
    LIMIT 1
$$;
COMMENT ON FUNCTION store.station_at IS
    'The row of a station at a time: of the epoch nearest to it, and of those the one stored last. An unknown '
    'network matches any. The headers of waveforms serve only where no station file does.';

CREATE OR REPLACE FUNCTION store.origin_of_run(of_event bigint, of_run bigint) RETURNS bigint
LANGUAGE sql STABLE STRICT PARALLEL SAFE AS $$
    SELECT coalesce((
        SELECT o.origin_id FROM store.origins o WHERE o.event_id = of_event AND o.run_id = of_run
        ORDER BY o.latitude IS NULL, o.kind = 'centroid',
                 EXISTS (SELECT FROM store.reports r WHERE r.origin_id = o.origin_id) DESC, o.origin_id DESC
        LIMIT 1), 0)
$$;
COMMENT ON FUNCTION store.origin_of_run IS 'The one origin that stands for an event in a run, or 0 if it has none.';

CREATE OR REPLACE FUNCTION store.origin_with_picks(of_event bigint, of_origin bigint) RETURNS bigint
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    listing_ids bigint[] := ARRAY(
        SELECT origin_id FROM store.origins o WHERE event_id = of_event AND source_file_id IS NOT NULL
          AND (SELECT true FROM store.arrivals a WHERE a.origin_id = o.origin_id LIMIT 1));
    ranked text[];
BEGIN
    IF cardinality(listing_ids) < 2 THEN
        RETURN listing_ids[1];
    END IF;
    SELECT lower(agencies::text)::text[] INTO ranked FROM store.agency_priorities ORDER BY run_id DESC LIMIT 1;
    RETURN (
        SELECT o.origin_id FROM store.origins o JOIN store.runs r USING (run_id), LATERAL (
            SELECT max(run_id) AS run_id FROM store.preferences p
            WHERE p.event_id = of_event AND p.origin_id = o.origin_id AND is_chosen) chosen
        WHERE o.origin_id = ANY(listing_ids)
        ORDER BY o.origin_id IN (of_origin, (SELECT start_origin_id FROM store.origins WHERE origin_id = of_origin))
                     IS NOT TRUE,
                 chosen.run_id IS NULL AND r.parameters @> '{"prefer": false}',
                 CASE WHEN chosen.run_id IS NOT NULL THEN 1
                      ELSE coalesce(array_position(ranked, lower(o.agency)), cardinality(ranked) + 1, 1) END,
                 greatest(o.run_id, chosen.run_id) DESC, o.origin_id DESC
        LIMIT 1);
END
$$;
COMMENT ON FUNCTION store.origin_with_picks IS
    'The bulletin origin whose list of picks serves an origin: itself, its start, or else the best that has a list.';

CREATE OR REPLACE FUNCTION store.picks_given_again(of_event bigint) RETURNS TABLE (pick_id bigint, by_pick_id bigint)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT old.pick_id, new.pick_id FROM store.picks old JOIN store.picks new USING (event_id, station, phase)
    WHERE event_id = of_event AND new.run_id > old.run_id AND coalesce(new.network = old.network, true)
      AND (SELECT parameters -> 'prefer' IS DISTINCT FROM 'false' FROM store.runs WHERE run_id = new.run_id)
$$;
COMMENT ON FUNCTION store.picks_given_again IS
    'An event''s picks, each with those of its station and phase name from later ingests without --no-prefer.';

CREATE OR REPLACE FUNCTION store.pick_corrections(of_event bigint) RETURNS TABLE (pick_id bigint, by_pick_id bigint)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT again.pick_id, max(by_pick_id) FROM store.picks_given_again(of_event) again
    WHERE NOT EXISTS (SELECT FROM store.arrivals a JOIN store.origins o USING (origin_id)
                      WHERE a.pick_id = by_pick_id AND o.source_file_id IS NOT NULL)
    GROUP BY 1
$$;
COMMENT ON FUNCTION store.pick_corrections IS
    'An event''s picks that a later ingest gave again under no origin, each with the latest such pick.';
