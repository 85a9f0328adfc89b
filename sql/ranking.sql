-- The ranking of an event's origins, magnitudes and mechanisms. Nothing else decides which one is preferred.
-- docs/preferred.md explains the rules.

CREATE OR REPLACE FUNCTION store.agency_rank(agency text) RETURNS integer
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    RETURN coalesce((
        SELECT coalesce(array_position(lower(agencies::text)::text[], lower(agency)), cardinality(agencies) + 1)
        FROM store.agency_priorities ORDER BY run_id DESC LIMIT 1), 1);
END
$$;
COMMENT ON FUNCTION store.agency_rank IS 'An agency''s place in the priority, from 1. Unlisted ones share the last.';

CREATE OR REPLACE FUNCTION store.global_agency_rank(of_kind text, agency text) RETURNS integer
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT array_position(
        CASE WHEN of_kind = 'origin' THEN '{}'::text[] ELSE '{gcmt,globalcmt,hrvd,hrv}'::text[] END
        || '{isc-ehb,ehb,isc-gem,iscgem,isc,iscgemsup,iscjb,official,us,usgs,neic,neis,pde,pdew,pdeq,gs,uscgs,cgs,
             gfz,geofon,emsc,csem,mos,idc,eidc,gcmt,globalcmt,hrvd,hrv}'::text[],
        lower(agency))
$$;
COMMENT ON FUNCTION store.global_agency_rank IS
    'A global agency''s place in the default order, from 1; NULL for any other agency.';

CREATE OR REPLACE FUNCTION store.is_relative_locator(locator text) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT coalesce(locator IN ('hypoDD', 'GrowClust'), false)
$$;
COMMENT ON FUNCTION store.is_relative_locator IS 'Whether an ingested origin is the result of a relative relocation.';

CREATE OR REPLACE FUNCTION store.is_local_location(o store.origins) RETURNS boolean
LANGUAGE plpgsql STABLE PARALLEL SAFE AS $$
BEGIN
    -- An origin that states no gap must not beat its agency's other location from picks only because that states one.
    IF store.global_agency_rank('origin', o.agency) IS NOT NULL OR 180 < coalesce(o.gap_deg, (
        SELECT min(gap_deg) FROM store.origins other
        WHERE event_id = o.event_id AND agency IS NOT DISTINCT FROM o.agency AND source_file_id IS NOT NULL
          AND EXISTS (SELECT FROM store.arrivals WHERE origin_id = other.origin_id)))
    THEN
        RETURN false;
    END IF;
    -- A P wave travels about 1 degree in 20 s, so picks show a near station also where stations have no coordinates.
    RETURN (o.agency IS NOT NULL AND (
        (o.gap_deg IS NOT NULL AND o.nearest_station_deg <= 1)
        OR (o.phase_count >= 8 AND o.depth_type IS DISTINCT FROM 'operator assigned'
            AND coalesce(o.ellipse_major_km, o.horizontal_error_km,
                         greatest(o.latitude_error_km, o.longitude_error_km)) <= 5)
    )) IS TRUE OR (
        SELECT count(*) >= 4 AND count(DISTINCT p.station) >= 3 AND min(p.time) <= o.time + interval '20 s'
        FROM store.arrivals a JOIN store.picks p USING (pick_id) WHERE a.origin_id = o.origin_id) IS TRUE;
END
$$;
COMMENT ON FUNCTION store.is_local_location IS 'Whether stations near the epicentre constrain a bulletin''s origin.';

CREATE OR REPLACE FUNCTION store.solution_facts(of_kind text, of_event bigint, with_picks boolean)
RETURNS TABLE (
    solution_id bigint, run_id bigint, source_file_id bigint, agency text, origin_id bigint, start_origin_id bigint,
    unplaced integer, is_centroid boolean, imprecision double precision, missing_parts integer,
    scale_rank integer, is_relocation boolean, is_local boolean, reading_count bigint, detail_count integer,
    rounded_values double precision[])
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    -- rounded_values are in the steps to which lists round them: 1 s, 0.01 degree, 1 km and 0.1 in magnitude.
    -- detail_count includes an unrounded value only if the agency is named, which "THEN agency" tests. Without an
    -- agency, a later file with a round value may be a correction.
    SELECT origin_id, run_id, source_file_id, agency, origin_id, start_origin_id,
           2 * (latitude IS NULL)::int + (time IS NULL)::int, kind = 'centroid',
           CASE WHEN time_precision_s >= 60 THEN time_precision_s ELSE 0 END,
           (depth_km IS NULL)::int, 0, store.is_relative_locator(locator),
           CASE WHEN with_picks AND source_file_id IS NOT NULL THEN store.is_local_location(o) END,
           CASE WHEN with_picks AND source_file_id IS NOT NULL THEN coalesce(
               phase_count, (SELECT count(*) FROM store.arrivals a WHERE a.origin_id = o.origin_id)) END,
           num_nonnulls(coalesce(horizontal_error_km, latitude_error_km, ellipse_major_km), depth_error_km,
                        time_error_s, rms_s, gap_deg, station_count, nearest_station_deg, depth_type,
                        CASE WHEN time <> date_trunc('second', time) THEN agency END),
           ARRAY[date_part('epoch', time), 100 * latitude, 100 * longitude, depth_km]
    FROM store.origins o WHERE of_kind = 'origin' AND event_id = of_event
    UNION ALL
    SELECT magnitude_id, run_id, source_file_id, agency, origin_id, NULL, 0, false,
           (magnitude_type IS NULL)::int, 0,
           CASE WHEN lower(magnitude_type) IN ('mw', 'mww', 'mwc', 'mwb', 'mwr') THEN 0
                WHEN lower(magnitude_type) LIKE 'mw%' THEN 1 ELSE 2 END, -- Mwp and Mw(mB) only estimate Mw
           false, false, station_count,
           num_nonnulls(magnitude_error, station_count,
                        CASE WHEN abs(10 * magnitude - round(10 * magnitude)) > 0.001 THEN agency END),
           ARRAY[10 * magnitude]
    FROM store.magnitudes WHERE of_kind = 'magnitude' AND event_id = of_event
    UNION ALL
    SELECT mechanism_id, run_id, source_file_id, agency, origin_id, NULL, 0, false, 0,
           CASE WHEN mrr IS NULL THEN 1 + (m0 IS NULL)::int + 2 * num_nulls(strike1, dip1, rake1) ELSE 0 END, 0,
           false, false, station_count,
           num_nonnulls(variance_reduction, strike_error_deg, station_count, half_duration_s), ARRAY[strike1, dip1, rake1]
    FROM store.mechanisms WHERE of_kind = 'mechanism' AND event_id = of_event
$$;
COMMENT ON FUNCTION store.solution_facts IS
    'What the ranking knows of each of an event''s solutions of one kind. A higher number means a poorer solution, '
    'except for the two counts.';

CREATE OR REPLACE FUNCTION store.ranked_solutions(
    of_kind text, of_event bigint, without_run bigint DEFAULT 0, force_current_rules boolean DEFAULT false)
RETURNS TABLE (solution_id bigint, place bigint, is_candidate boolean, is_chosen boolean,
               has_current_rules boolean, rules text[], penalties double precision[])
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH offers AS MATERIALIZED (
        -- An ingest, an analysis or a user offers a solution by writing a row of preferences.
        SELECT CASE of_kind WHEN 'origin' THEN origin_id WHEN 'magnitude' THEN magnitude_id ELSE mechanism_id END AS id,
               is_chosen IS TRUE AS is_chosen, max(preference_id) AS preference_id, max(run_id) AS run_id
        FROM store.preferences WHERE event_id = of_event AND run_id <> without_run GROUP BY 1, 2
    ), event AS MATERIALIZED (
        SELECT force_current_rules OR (
                   SELECT ranking_version >= 2 FROM store.runs
                   WHERE run_id = (SELECT max(run_id) FROM offers WHERE id IS NOT NULL)) IS TRUE AS has_current_rules,
               (SELECT count(source_file_id) > 1 FROM store.solution_facts(of_kind, of_event, false)) AS has_several_bulletins,
               (SELECT lower(agencies::text)::text[] FROM store.agency_priorities
                WHERE run_id <> without_run ORDER BY run_id DESC LIMIT 1) AS priority
    ), files AS MATERIALIZED (
        -- A database of several files counts as its first file.
        SELECT coalesce(f.first_part_id, f.source_file_id) AS file_id, f.format, lower(r.agency) AS agency,
               r.outside_id, substring(f.path FROM '[^/]*$') AS name, r.origin_id, r.digest IS NOT NULL AS is_own_id
        FROM event, store.reports r, LATERAL (
            SELECT * FROM store.source_files WHERE source_file_id = r.source_file_id OFFSET 0) f
        WHERE has_several_bulletins AND r.event_id = of_event
    ), solutions AS MATERIALIZED (
        SELECT s.*, offers.preference_id, offers.is_chosen IS TRUE AS is_chosen, s.source_file_id IS NULL AS is_computed,
               coalesce(offers.run_id, s.run_id) AS last_run_id, file.file_id, file.format, file.agency AS file_agency,
               own.is_rejected IS TRUE AS is_rejected, own.is_automatic IS TRUE AS is_automatic,
               own.missing_count AS origin_missing_parts,
               -- A fallback comes from a SAC header or from --no-prefer. Ingest offers it only to an event
               -- that has none of its kind.
               CASE WHEN has_several_bulletins AND file.file_id IS NOT NULL AND offers.id IS NOT NULL THEN NOT EXISTS (
                   SELECT FROM store.preferences p JOIN store.runs r USING (run_id)
                   WHERE event_id = of_event AND run_id <> without_run AND r.method = 'ingest'
                     AND r.parameters -> 'prefer' IS DISTINCT FROM 'false'
                     AND (file.format <> 'waveform' OR run_id <> s.run_id)
                     AND s.solution_id = CASE of_kind WHEN 'origin' THEN p.origin_id
                                                      WHEN 'magnitude' THEN p.magnitude_id ELSE p.mechanism_id END)
                   AND (file.format = 'waveform' OR (
                       SELECT parameters -> 'prefer' = 'false' FROM store.runs WHERE run_id = s.run_id))
               END IS TRUE AS is_fallback,
               -- A listed agency's solution takes part also where its file prefers another. So does an Mw, unless the
               -- format states which magnitude is preferred, or only quotes some bulletin.
               offers.id IS NOT NULL OR (
                   (lower(s.agency) = ANY(priority)
                    OR (has_current_rules AND of_kind = 'magnitude' AND scale_rank = 0
                        AND file.format NOT IN ('quakeml', 'css3', 'obspy-events', 'waveform', 'qtomo-tstar')))
                   AND (SELECT parameters -> 'prefer' IS DISTINCT FROM 'false' FROM store.runs WHERE run_id = s.run_id)
               ) IS TRUE AS is_candidate
        FROM event, store.solution_facts(of_kind, of_event, has_several_bulletins) s
        LEFT JOIN offers ON id = solution_id
        LEFT JOIN LATERAL (
            SELECT * FROM files WHERE file_id = (SELECT coalesce(first_part_id, source_file_id) FROM store.source_files
                                                 WHERE source_file_id = s.source_file_id)
            ORDER BY is_own_id DESC, outside_id LIMIT 1) file ON true
        LEFT JOIN LATERAL (
            -- The solution itself, or the origin that a magnitude or a mechanism came with.
            SELECT lower(evaluation_status) = 'rejected' AS is_rejected, evaluation_mode = 'automatic' AS is_automatic,
                   (time_precision_s >= 60 IS TRUE)::int + num_nulls(time, latitude, depth_km) AS missing_count
            FROM store.origins WHERE origin_id = coalesce(s.origin_id, file.origin_id) OFFSET 0
        ) own ON true
        WHERE s.run_id <> without_run
    ), revisions AS MATERIALIZED (
        SELECT old.solution_id, max(new.last_run_id) AS by_run_id
        FROM solutions old JOIN solutions new ON (new.last_run_id, new.file_id) > (old.last_run_id, old.file_id)
        WHERE new.is_candidate AND new.file_id <> old.file_id AND new.is_centroid = old.is_centroid
          AND lower(new.agency) IS NOT DISTINCT FROM lower(old.agency)
          -- Two files are of one source if they name one agency or, where that is unknown, share an id or their name.
          AND EXISTS (SELECT FROM files a, files b WHERE (a.file_id, b.file_id) = (old.file_id, new.file_id)
                        AND a.is_own_id AND b.is_own_id
                        AND coalesce(a.agency = b.agency, a.outside_id = b.outside_id OR a.name = b.name))
          -- A later file that is less complete is an extract, and not a revision. So is a copy with rounded values.
          AND (new.unplaced, new.is_rejected, new.imprecision, new.missing_parts, new.scale_rank, NOT new.is_relocation,
               new.format = 'fdsn-text', new.is_automatic, new.is_fallback)
              <= (old.unplaced, old.is_rejected, old.imprecision, old.missing_parts, old.scale_rank, NOT old.is_relocation,
                  old.format = 'fdsn-text', old.is_automatic, old.is_fallback)
          AND (new.reading_count > 0 OR (new.detail_count >= old.detail_count AND old.reading_count > 0 IS NOT TRUE)
               OR EXISTS (SELECT FROM unnest(new.rounded_values, old.rounded_values) pair (one, other)
                          WHERE abs(one - other) > 0.999))
        GROUP BY 1
    )
    SELECT solution_id, row_number() OVER (ORDER BY penalties, preference_id DESC NULLS LAST, run_id DESC, solution_id),
           is_candidate, is_chosen, has_current_rules, rules, penalties
    FROM event, solutions s,
    LATERAL (
        SELECT NOT is_computed AND NOT is_relocation AS is_bulletin, EXISTS (
            -- A relocation counts as revised if the origin that it started from was revised afterwards.
            SELECT FROM revisions r
            WHERE r.solution_id = s.solution_id
               OR (r.by_run_id > s.last_run_id AND r.solution_id = store.first_start(s.start_origin_id))) AS is_revised
        OFFSET 0) status,
    LATERAL (
        -- The first rule with different penalties decides, and the lower penalty wins. A user's choice passes all.
        -- Where only Hypobase 0.1.0 has made offers, only the rules of version 1 apply: an upgrade changes no choice.
        SELECT array_agg(rule) AS rules,
               array_agg(CASE WHEN is_chosen OR (version > 1 AND NOT has_current_rules) OR NOT applies THEN 0
                              ELSE coalesce(penalty, 0) END) AS penalties
        FROM (VALUES
            (1, 'only a solution that its file or its run prefers takes part', true,
                (NOT is_candidate)::int::double precision),
            (1, 'an origin with a place and a time comes first', true, unplaced),
            (2, 'an accepted solution comes before a rejected one', true, is_rejected::int),
            (1, 'a hypocentre comes before a centroid', true, is_centroid::int),
            (2, 'a solution from a SAC header, or ingested with --no-prefer, comes last', true, is_fallback::int),
            (1, 'the priority of agencies that a user set', NOT is_computed,
                coalesce(array_position(priority, lower(agency)), cardinality(priority) + 1) - 1),
            (1, CASE of_kind WHEN 'origin' THEN 'a more precise time comes first'
                             ELSE 'a magnitude of a known scale comes first' END, true, imprecision),
            (2, 'a complete solution comes before a partial one', true, missing_parts),
            (2, 'Mw comes before other scales', true, scale_rank),
            (2, 'a revision replaces the earlier solution of its source', true, is_revised::int),
            (2, 'the result of an analysis comes before a bulletin', true, is_bulletin::int),
            (2, 'a location that a local network constrains comes first', is_bulletin, (is_local IS NOT TRUE)::int),
            (2, 'a named agency comes before none', is_bulletin, (agency IS NULL)::int),
            (2, 'the default order of the global agencies', is_bulletin,
                coalesce(store.global_agency_rank(of_kind, agency), 1000)),
            (2, 'a reviewed solution comes before an automatic one', is_bulletin, is_automatic::int),
            (2, 'an agency''s own file comes before a quotation or an extract', is_bulletin,
                (lower(agency) IS DISTINCT FROM file_agency)::int + 2 * (format = 'fdsn-text')::int),
            (2, 'a solution from more readings comes first', is_bulletin, -reading_count),
            (2, 'a solution that states more about its quality comes first', is_bulletin, -detail_count),
            (2, 'a solution that comes with a more complete origin comes first', is_bulletin, origin_missing_parts)
        ) each (version, rule, applies, penalty)
    ) judged
$$;
COMMENT ON FUNCTION store.ranked_solutions IS
    'An event''s solutions of one kind, the best at place 1. One that a user chose may also be listed as not chosen.';

CREATE OR REPLACE FUNCTION store.solution_place(of_kind text, of_event bigint, of_solution bigint) RETURNS bigint
LANGUAGE plpgsql STABLE PARALLEL SAFE SET plan_cache_mode = force_generic_plan AS $$
BEGIN
    RETURN (SELECT min(place) FROM store.ranked_solutions(of_kind, of_event)
            WHERE solution_id = of_solution AND has_current_rules);
END
$$;
COMMENT ON FUNCTION store.solution_place IS
    'For an analysis that cannot use the preferred solution: the place of another. NULL under the rules of 0.1.0.';

CREATE OR REPLACE FUNCTION store.deciding_rules(of_kind text, of_event bigint)
RETURNS TABLE (solution_id bigint, rule text)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH ranked AS MATERIALIZED (
        SELECT DISTINCT ON (solution_id) * FROM store.ranked_solutions(of_kind, of_event) ORDER BY solution_id, place)
    SELECT own.solution_id, CASE
        WHEN NOT own.is_candidate THEN own.rules[1]
        WHEN (CASE WHEN own.place = 1 THEN own.is_chosen ELSE rival.is_chosen END) THEN 'a user''s choice comes first'
        WHEN own.is_chosen OR rival.is_chosen THEN 'a later analysis replaces a user''s choice'
        WHEN rival.solution_id IS NULL THEN 'it is the only one'
        ELSE coalesce(
            (SELECT rule FROM unnest(own.rules, own.penalties, rival.penalties) WITH ORDINALITY
                              each (rule, penalty, other_penalty, turn)
             WHERE penalty <> other_penalty ORDER BY turn LIMIT 1),
            CASE WHEN own.has_current_rules THEN 'among equals the latest file or run comes first, and in a file the first row'
                 ELSE 'the latest comes first, as in Hypobase 0.1.0; `hypobase prefer --refresh` applies the newer rules'
            END)
        END
    FROM ranked own LEFT JOIN LATERAL (
        SELECT * FROM ranked other WHERE other.solution_id <> own.solution_id ORDER BY place LIMIT 1) rival ON true
$$;
COMMENT ON FUNCTION store.deciding_rules IS
    'The rule by which each solution lost to the best one, and by which the best one beat the second.';
