-- Solutions whose inputs have been superseded. docs/provenance.md gives the rules.

CREATE OR REPLACE FUNCTION store.was_read(by_run bigint, of_table text, row_id bigint) RETURNS boolean
LANGUAGE sql STABLE PARALLEL SAFE COST 1000 AS $$
    SELECT EXISTS (SELECT FROM store.run_inputs WHERE run_id = by_run AND table_name = of_table AND row_ids @> row_id)
$$;
COMMENT ON FUNCTION store.was_read IS 'Whether a run recorded a row as one of its inputs.';

CREATE OR REPLACE VIEW store.analysed_events AS
SELECT DISTINCT done.event_id, run_id, r.method
FROM (
    SELECT event_id, run_id FROM store.origins WHERE source_file_id IS NULL
    UNION ALL SELECT event_id, run_id FROM store.magnitudes WHERE source_file_id IS NULL
    UNION ALL SELECT event_id, run_id FROM store.skipped_events
    UNION ALL SELECT event_id, run_id FROM store.tensor_inversions
    UNION ALL SELECT event_id, run_id FROM store.source_spectra
    UNION ALL SELECT event_id, run_id FROM store.simulations
    UNION ALL SELECT event_id, run_id FROM store.recorded_motions
    UNION ALL SELECT event_id, run_id FROM store.relocations WHERE start_origin_id IS NULL
    UNION ALL SELECT o.event_id, r.run_id FROM store.relocations r
              JOIN store.origins o ON o.origin_id = r.start_origin_id WHERE r.origin_id IS NULL
    -- These methods store no row for each event.
    UNION ALL SELECT o.event_id, i.run_id FROM store.run_inputs i JOIN store.runs r USING (run_id), unnest(row_ids) span
              JOIN store.origins o ON o.origin_id >= lower(span) AND o.origin_id < upper(span)
              WHERE table_name = 'origins' AND r.method IN ('correlate', 'decluster', 'q invert', 'q checkerboard')
) done
JOIN store.runs r USING (run_id)
WHERE done.event_id IS NOT NULL AND r.status <> 'undone' AND r.method <> 'sql';
COMMENT ON VIEW store.analysed_events IS 'The events to which each analysis gave a solution, or a reason for none.';
COMMENT ON COLUMN store.analysed_events.event_id IS 'The event.';
COMMENT ON COLUMN store.analysed_events.run_id IS 'The run of the analysis.';
COMMENT ON COLUMN store.analysed_events.method IS 'That run''s command.';

CREATE OR REPLACE FUNCTION store.superseded_solutions(of_event bigint, of_run bigint)
RETURNS TABLE (input text, what text, by_run_id bigint)
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    run store.runs := (SELECT r FROM store.runs r WHERE run_id = of_run);
    event store.events := (SELECT e FROM store.events e WHERE event_id = of_event);
    origin store.origins := (SELECT o FROM store.origins o WHERE origin_id = event.preferred_origin_id);
    starts_from_bulletins boolean := run.method IN ('relocate', 'correlate');
    kind text;
    preferred_id bigint;
    is_replaced boolean;
BEGIN
    WHILE origin.start_origin_id IS NOT NULL AND (starts_from_bulletins OR origin.kind = 'centroid') LOOP
        origin := (SELECT o FROM store.origins o WHERE origin_id = origin.start_origin_id);
    END LOOP;
    IF run.parameters #>> '{selection,run}' IS NOT NULL
       OR (starts_from_bulletins AND (origin.kind = 'centroid' OR origin.locator = 'hypoDD')) THEN
        origin := NULL;
    END IF;
    FOR kind, preferred_id IN VALUES
        ('origin', origin.origin_id),
        ('magnitude', CASE WHEN run.method IN ('decluster', 'simulate') THEN event.preferred_magnitude_id END),
        ('mechanism', CASE WHEN run.method = 'simulate' THEN event.preferred_mechanism_id END)
    LOOP
        CONTINUE WHEN preferred_id IS NULL OR store.was_read(of_run, kind || 's', preferred_id);
        EXECUTE format(
            'SELECT EXISTS (SELECT FROM store.%1$ss WHERE event_id = $1 AND store.was_read($2, ''%1$ss'', %1$s_id)), '
            'greatest((SELECT max(run_id) FROM store.preferences WHERE event_id = $1 AND %1$s_id = $3), '
            '         (SELECT run_id FROM store.%1$ss WHERE %1$s_id = $3))', kind)
        INTO is_replaced, by_run_id USING of_event, of_run, preferred_id;
        IF by_run_id <= of_run THEN
            by_run_id := (SELECT max(run_id) FROM store.agency_priorities);
        END IF;
        IF is_replaced AND by_run_id > of_run THEN
            input := kind;
            what := format('%s %s', kind, preferred_id);
            RETURN NEXT;
        END IF;
    END LOOP;
END
$$;
COMMENT ON FUNCTION store.superseded_solutions IS
    'The origin, magnitude and mechanism that an event has come to prefer over those that a run read.';

CREATE OR REPLACE FUNCTION store.superseded_data(of_event bigint, of_run bigint)
RETURNS TABLE (input text, what text, by_run_id bigint)
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
DECLARE
    run store.runs := (SELECT r FROM store.runs r WHERE run_id = of_run);
    was_given text[] := ARRAY(SELECT table_name FROM store.run_inputs WHERE run_id = of_run);
    at timestamptz := (SELECT time FROM public.events WHERE event_id = of_event);
    has_new_stations boolean := 'stations' = ANY(was_given) AND (SELECT max(run_id) FROM store.stations) > of_run;
    has_new_channels boolean := 'channels' = ANY(was_given) AND (SELECT max(run_id) FROM store.channels) > of_run;
    has_new_waveforms boolean := 'waveforms' = ANY(was_given) AND (SELECT max(run_id) FROM store.waveforms) > of_run;
    waveform_ids bigint[] := '{}';
BEGIN
    RETURN QUERY
    SELECT 'model', new.name, new.run_id FROM store.velocity_models new
    WHERE new.run_id > of_run AND store.was_read(of_run, 'velocity_models', new.supersedes_id);

    IF 'picks' = ANY(was_given) THEN
        RETURN QUERY
        SELECT 'pick', concat_ws(' ', new.station, new.phase), new.run_id
        FROM store.picks_given_again(of_event) again
        JOIN store.picks old USING (pick_id) JOIN store.picks new ON new.pick_id = again.by_pick_id
        WHERE new.run_id > of_run
          AND (new.time, new.weight, new.polarity, new.time_error_s)
              IS DISTINCT FROM (old.time, old.weight, old.polarity, old.time_error_s)
          AND store.was_read(of_run, 'picks', old.pick_id) AND NOT store.was_read(of_run, 'picks', new.pick_id)
          -- Another agency's list replaces nothing in the list that still serves the event.
          AND NOT EXISTS (
              SELECT FROM store.origins serving JOIN store.arrivals kept USING (origin_id)
              WHERE kept.pick_id = old.pick_id AND serving.origin_id = (
                        SELECT store.origin_with_picks(of_event, preferred_origin_id)
                        FROM store.events WHERE event_id = of_event)
                AND (SELECT bool_and(o.agency IS DISTINCT FROM serving.agency)
                     FROM store.arrivals a JOIN store.origins o USING (origin_id)
                     WHERE a.pick_id = new.pick_id AND o.source_file_id IS NOT NULL));

        -- An agency's later list of picks withdraws those that it leaves out or renames.
        RETURN QUERY
        SELECT 'pick', concat_ws(' ', 'no', p.station, p.phase), new.run_id
        FROM store.origins new JOIN store.origins old USING (event_id)
        JOIN store.arrivals a ON a.origin_id = old.origin_id JOIN store.picks p USING (pick_id)
        WHERE new.event_id = of_event AND new.run_id > of_run AND old.run_id < of_run
          AND new.source_file_id IS NOT NULL AND old.source_file_id IS NOT NULL
          AND new.agency IS NOT DISTINCT FROM old.agency
          AND (SELECT parameters -> 'prefer' IS DISTINCT FROM 'false' FROM store.runs WHERE run_id = new.run_id)
          AND (SELECT NOT bool_or(kept.station = p.station AND kept.phase IS NOT DISTINCT FROM p.phase)
               FROM store.arrivals listed JOIN store.picks kept USING (pick_id) WHERE listed.origin_id = new.origin_id)
          AND store.was_read(of_run, 'picks', p.pick_id);
    END IF;

    IF 'differential_times' = ANY(was_given) THEN
        RETURN QUERY
        WITH pairs AS MATERIALIZED (
            SELECT p.pair_id, p.run_id, p.kind FROM store.origins o
            JOIN store.event_pairs p ON o.origin_id IN (p.origin_id1, p.origin_id2) WHERE o.event_id = of_event)
        SELECT 'differential time', CASE kind WHEN 'cc' THEN 'correlation' ELSE 'catalog' END, newest
        FROM (SELECT kind, max(run_id) AS newest FROM pairs WHERE run_id > of_run GROUP BY kind) new
        WHERE EXISTS (
            SELECT FROM pairs old JOIN store.differential_times d USING (pair_id)
            WHERE old.kind = new.kind AND store.was_read(of_run, 'differential_times', d.differential_time_id));
    END IF;

    IF 'tstars' = ANY(was_given) AND run.parameters -> 'tstar_runs' = '[]' THEN
        RETURN QUERY
        SELECT 't*', new.station || ' ' || new.phase, new.run_id
        FROM store.tstars new JOIN store.tstars old USING (event_id, station)
        WHERE event_id = of_event AND new.run_id > of_run AND left(new.phase, 1) = left(old.phase, 1)
          AND store.was_read(of_run, 'tstars', old.tstar_id);
    END IF;

    IF 'waveforms' = ANY(was_given) AND (has_new_stations OR has_new_channels OR has_new_waveforms) THEN
        waveform_ids := ARRAY(
            SELECT waveform_id FROM public.event_waveforms
            WHERE event_id = of_event AND store.was_read(of_run, 'waveforms', waveform_id));
        RETURN QUERY
        SELECT 'waveform', concat_ws('.', w.network, station, w.channel), new.run_id
        FROM store.waveforms w JOIN store.waveforms new USING (start_time, station)
        WHERE w.waveform_id = ANY(waveform_ids) AND new.run_id > of_run AND new.sha256 <> w.sha256
          AND (new.network, new.location, new.channel) IS NOT DISTINCT FROM (w.network, w.location, w.channel)
          AND NOT store.was_read(of_run, 'waveforms', new.waveform_id);
        RETURN QUERY
        SELECT 'response', concat_ws('.', new.network, station, channel), new.run_id
        FROM store.waveforms w JOIN store.channels new USING (station, channel)
        JOIN store.channels old USING (station, channel)
        WHERE w.waveform_id = ANY(waveform_ids) AND new.run_id > of_run AND old.run_id < new.run_id
          AND coalesce(new.network = old.network, true) AND new.location IS NOT DISTINCT FROM old.location
          AND (new.start_time <= at) IS NOT FALSE AND (at <= new.end_time) IS NOT FALSE
          AND (old.start_time <= at) IS NOT FALSE AND (at <= old.end_time) IS NOT FALSE
          AND (new.response IS NOT NULL OR old.response IS NULL)
          AND (new.response, new.sensitivity, new.azimuth_deg, new.dip_deg)
              IS DISTINCT FROM (old.response, old.sensitivity, old.azimuth_deg, old.dip_deg)
          AND store.was_read(of_run, 'channels', old.channel_id)
          AND NOT store.was_read(of_run, 'channels', new.channel_id);
    END IF;

    IF has_new_stations THEN
        RETURN QUERY
        SELECT 'station', new.station, new.run_id
        FROM (
            SELECT network, station FROM store.picks WHERE event_id = of_event AND 'picks' = ANY(was_given)
            UNION SELECT network, station FROM store.tstars WHERE event_id = of_event AND 'tstars' = ANY(was_given)
            UNION SELECT network, station FROM store.waveforms WHERE waveform_id = ANY(waveform_ids)
            UNION SELECT network, station FROM store.stations WHERE run.method = 'simulate'
            UNION SELECT d.network, d.station FROM store.origins o
                  JOIN store.event_pairs p ON o.origin_id IN (p.origin_id1, p.origin_id2)
                  JOIN store.differential_times d USING (pair_id)
                  WHERE o.event_id = of_event AND 'differential_times' = ANY(was_given) AND 'picks' <> ALL(was_given)
        ) used
        JOIN store.stations new ON new.station_id = (SELECT store.station_at(used.network, used.station, at))
        WHERE new.run_id > of_run AND (
            SELECT bool_and((new.latitude, new.longitude, new.elevation_m)
                            IS DISTINCT FROM (old.latitude, old.longitude, old.elevation_m))
            FROM store.stations old WHERE old.station = ANY(ARRAY[used.station, used.network || used.station])
              AND store.was_read(of_run, 'stations', old.station_id));
    END IF;
END
$$;
COMMENT ON FUNCTION store.superseded_data IS
    'The models, readings and instruments, stored after a run, that replace what it read for an event.';

CREATE OR REPLACE VIEW store.runs_with_later_shared_inputs AS
WITH names AS (
    SELECT station_id, run_id, latitude, longitude, elevation_m, unnest(ARRAY[station, network || station]) AS name
    FROM store.stations)
SELECT run_id FROM store.run_inputs
WHERE CASE
    WHEN table_name IN ('origins', 'magnitudes', 'mechanisms')
        THEN run_id < (SELECT max(run_id) FROM store.agency_priorities)
    WHEN table_name = 'velocity_models'
        THEN EXISTS (SELECT FROM store.velocity_models WHERE supersedes_id <@ row_ids)
    WHEN table_name = 'differential_times' THEN run_id < (SELECT max(run_id) FROM store.event_pairs)
    WHEN table_name = 'waveforms'
        THEN run_id < greatest((SELECT max(run_id) FROM store.waveforms), (SELECT max(run_id) FROM store.channels))
    WHEN table_name = 'stations' AND run_id < (SELECT max(run_id) FROM store.stations) THEN row_ids && (
        SELECT range_agg(int8range(old.station_id, old.station_id + 1)) FROM names old JOIN names new USING (name)
        WHERE new.run_id > old.run_id AND (new.latitude, new.longitude, new.elevation_m)
                                          IS DISTINCT FROM (old.latitude, old.longitude, old.elevation_m))
END;
COMMENT ON VIEW store.runs_with_later_shared_inputs IS
    'Runs that may be stale through something that is no row of the event, such as a model or a station.';
COMMENT ON COLUMN store.runs_with_later_shared_inputs.run_id IS 'The run; it may be listed more than once.';

CREATE OR REPLACE VIEW public.stale AS
SELECT s.event_id, e.label, s.run_id, s.method, found.input, found.superseded_by, found.by_run_id
FROM (
    -- A run for P alone does not replace one for S.
    SELECT a.*, run_id IN (max(run_id) FILTER (WHERE wave IS DISTINCT FROM 'S') OVER of_method,
                           max(run_id) FILTER (WHERE wave IS DISTINCT FROM 'P') OVER of_method) AS is_latest
    FROM store.analysed_events a
    JOIN (SELECT run_id, parameters ->> 'wave' AS wave FROM store.runs OFFSET 0) r USING (run_id)
    WINDOW of_method AS (PARTITION BY event_id, method)
) s
JOIN store.events e USING (event_id),
LATERAL (
    SELECT input, string_agg(DISTINCT what, ', ' ORDER BY what) AS superseded_by, max(by_run_id) AS by_run_id
    FROM (SELECT * FROM store.superseded_solutions(s.event_id, s.run_id)
          UNION ALL SELECT * FROM store.superseded_data(s.event_id, s.run_id)) each
    GROUP BY input
) found
WHERE s.method <> 'q checkerboard' AND s.run_id < (SELECT max(run_id) FROM store.runs WHERE status <> 'undone')
  AND (is_latest OR s.run_id IN ((SELECT run_id FROM store.origins WHERE origin_id = e.preferred_origin_id),
                                 (SELECT run_id FROM store.magnitudes WHERE magnitude_id = e.preferred_magnitude_id),
                                 (SELECT run_id FROM store.mechanisms WHERE mechanism_id = e.preferred_mechanism_id)))
  -- The two functions are slow, so they see only the events for which something came later.
  AND (s.run_id IN (TABLE store.runs_with_later_shared_inputs) OR EXISTS (
      SELECT FROM (SELECT event_id, run_id FROM store.preferences UNION ALL SELECT event_id, run_id FROM store.origins
                   UNION ALL SELECT event_id, run_id FROM store.picks
                   UNION ALL SELECT event_id, run_id FROM store.tstars
                   UNION ALL SELECT event_id, run_id FROM store.magnitudes
                   UNION ALL SELECT event_id, run_id FROM store.mechanisms) later
      WHERE later.event_id = s.event_id AND later.run_id > s.run_id));
COMMENT ON VIEW public.stale IS
    'Each event''s preferred solutions, and its latest by each method, that rest on something since superseded.';
COMMENT ON COLUMN public.stale.run_id IS 'The run whose solution is stale.';
COMMENT ON COLUMN public.stale.method IS 'That run''s command.';
COMMENT ON COLUMN public.stale.input IS
    'pick, response, origin, model, station, waveform, differential time, t*, magnitude or mechanism.';
COMMENT ON COLUMN public.stale.superseded_by IS 'What has taken its place.';
COMMENT ON COLUMN public.stale.by_run_id IS 'The latest run that superseded it.';
