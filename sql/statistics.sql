-- Statistics of seismicity. They take arrays, so that array_agg() applies them to any rows and groups.

CREATE OR REPLACE FUNCTION store.require(holds boolean, rule text) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
    IF holds IS NOT TRUE THEN RAISE EXCEPTION '%', rule; END IF;
    RETURN true;
END
$$;
COMMENT ON FUNCTION store.require IS 'Lets a function that is one query refuse an argument.';

CREATE OR REPLACE FUNCTION public.histogram(numbers double precision[], width double precision)
RETURNS TABLE (low double precision, high double precision, count bigint)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH filled AS (
        -- 0.3 / 0.1 is just under 3.
        SELECT floor(number / nullif(width, 0) + 1e-6)::bigint AS step, count(*) AS members
        FROM unnest(numbers) number WHERE abs(number) < 'Infinity' GROUP BY 1)
    SELECT (step * width::numeric)::float8, ((step + 1) * width::numeric)::float8, coalesce(members, 0)
    FROM (SELECT min(step) AS first, max(step) AS last FROM filled) ends,
    generate_series(first, CASE WHEN store.require(
        width > 0 AND coalesce(last - first, 0) < 100000,
        'The width of a bin must be above 0, and give under 100,000 bins.') THEN last END) step
    LEFT JOIN filled USING (step)
    ORDER BY step
$$;
COMMENT ON FUNCTION public.histogram IS
    'How many numbers lie from each multiple of the width up to, not including, the next. NULLs are left out.';

CREATE OR REPLACE FUNCTION public.frequency_magnitude(magnitudes double precision[], bin double precision DEFAULT 0.1)
RETURNS TABLE (magnitude double precision, count bigint, cumulative_count bigint)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT low, h.count, (sum(h.count) OVER (ORDER BY low DESC))::bigint
    FROM public.histogram(ARRAY(SELECT given + bin / 2 FROM unnest(magnitudes) given), bin) h
    ORDER BY low
$$;
COMMENT ON FUNCTION public.frequency_magnitude IS
    'How many magnitudes round to each multiple of the bin, and to that or more.';

CREATE OR REPLACE FUNCTION store.b_values(magnitudes double precision[], bin double precision)
RETURNS TABLE (mc double precision, in_bin bigint, count bigint, b double precision, b_error double precision)
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    -- The error is the mean's, times the slope of b against the mean. For fine bins that is Shi and Bolt's (1982).
    SELECT magnitude, above.count, n, log(1 + bin / excess) / bin,
           sqrt(variance / nullif(n - 1, 0)) / (ln(10::float8) * excess * (excess + bin))
    FROM (SELECT magnitude, f.count, cumulative_count AS n,
                 sum(f.count * magnitude) OVER larger / cumulative_count AS mean,
                 sum(f.count * magnitude ^ 2) OVER larger / cumulative_count AS square
          FROM public.frequency_magnitude(magnitudes, bin) f WINDOW larger AS (ORDER BY magnitude DESC)) above,
    LATERAL (SELECT CASE WHEN n > above.count THEN mean - magnitude END AS excess,
                    greatest(square - mean ^ 2, 0) AS variance) fit
$$;
COMMENT ON FUNCTION store.b_values IS
    'For each bin as the lowest: b by maximum likelihood (Tinti and Mulargia 1987), and its standard error.';

CREATE OR REPLACE FUNCTION public.completeness(
    magnitudes double precision[], bin double precision DEFAULT 0.1, method text DEFAULT 'curvature'
)
RETURNS double precision LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    WITH fits AS (SELECT * FROM store.b_values(magnitudes, bin))
    SELECT CASE
        WHEN NOT store.require(method IN ('curvature', 'stability'), 'The method is curvature or stability.') THEN NULL
        WHEN method = 'curvature' THEN (
            SELECT (mc::numeric + ceil(0.2 / bin::numeric) * bin::numeric)::float8 FROM fits ORDER BY in_bin DESC, mc LIMIT 1)
        ELSE (
            SELECT min(mc) FROM (
                SELECT *, avg(b) OVER half AS mean_b, count(b) OVER half AS taken FROM fits
                WINDOW half AS (ORDER BY mc ROWS BETWEEN CURRENT ROW AND greatest(round(0.5 / bin)::int - 1, 1) FOLLOWING)
            ) ahead
            WHERE taken = greatest(round(0.5 / bin), 2) AND abs(mean_b - b) <= b_error)
    END
$$;
COMMENT ON FUNCTION public.completeness IS
    'The lowest bin that is complete. curvature: 0.2 above the fullest bin (Woessner and Wiemer 2005). stability: '
    'the first whose b is within its error of the mean over the next half unit (Cao and Gao 2002); NULL if none is.';

CREATE OR REPLACE FUNCTION public.b_value(
    magnitudes double precision[], types text[] DEFAULT NULL, completeness double precision DEFAULT NULL,
    bin double precision DEFAULT 0.1,
    OUT b double precision, OUT b_error double precision, OUT a double precision, OUT mc double precision,
    OUT count bigint, OUT warning text
)
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
    wanted float8 := coalesce(completeness, public.completeness(magnitudes, bin));
    scales text; scale_count bigint; odd_share float8; has_lowest boolean;
BEGIN
    PERFORM store.require(coalesce(cardinality(types) = cardinality(magnitudes), true), 'Give a type for each magnitude.');
    mc := (ceil(wanted / bin - 1e-6)::numeric * bin::numeric)::float8;
    SELECT fit.b, fit.b_error, fit.count, fit.mc < b_value.mc + bin / 2 INTO b, b_error, count, has_lowest
    FROM store.b_values(magnitudes, bin) fit WHERE fit.mc > b_value.mc - bin / 2 ORDER BY fit.mc LIMIT 1;
    count := coalesce(count, 0);
    IF NOT has_lowest THEN
        b := NULL; b_error := NULL;
        warning := format('no magnitude is as low as the completeness, %s', mc);
        RETURN;
    END IF;
    a := log(nullif(count, 0)::float8) + b * mc;
    -- Mww, Mwc and the like are one scale; mb and mB are two.
    SELECT string_agg(format('%s (%s)', scale, members), ', ' ORDER BY members DESC, scale), count(*),
           sum(odd)::float8 / sum(members) INTO scales, scale_count, odd_share
    FROM (SELECT CASE WHEN kind ILIKE 'mw%' THEN 'Mw' WHEN kind = 'mB' THEN kind WHEN kind ILIKE 'mb' THEN 'mb'
                      ELSE coalesce(upper(kind), 'unknown') END AS scale, count(*) AS members,
                 count(*) FILTER (WHERE round(given / bin)::bigint % 2 <> 0 AND round(given / bin)::bigint % 5 <> 0) AS odd
          FROM unnest(magnitudes, types) pairs (given, kind)
          WHERE given + bin / 2 >= mc - 1e-6 * bin AND abs(given) < 'Infinity' GROUP BY 1) by_scale;
    warning := nullif(concat_ws('; ',
        CASE WHEN scale_count > 1 THEN 'magnitude types are mixed: ' || scales END,
        CASE WHEN count < 50 THEN
            format('only %s above the completeness', CASE count WHEN 1 THEN '1 event is' ELSE count || ' events are' END) END,
        CASE WHEN count >= 50 AND odd_share < 0.02 THEN 'the magnitudes are coarser than the bin, which biases b' END
    ), '');
END
$$;
COMMENT ON FUNCTION public.b_value IS
    'Gutenberg and Richter''s b and its standard error, by maximum likelihood for binned magnitudes, from the count '
    'events in the bin mc or above. 10^(a - b m) of them reach the bin m. With types, it warns where they are mixed.';

CREATE OR REPLACE FUNCTION public.cell(geom geometry, size_deg double precision) RETURNS geometry
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT ST_MakeEnvelope(greatest(west, -180), greatest(south, -90), least(west + size, 180), least(south + size, 90), 4326)
    FROM (SELECT size_deg::numeric AS size WHERE store.require(size_deg > 0, 'The size of a cell must be above 0.')) given,
    LATERAL (SELECT size * floor((CASE WHEN ST_X(geom) = 180 THEN -180 ELSE ST_X(geom) END)::numeric / size) AS west,
                    size * floor(least(ST_Y(geom), 90 - 1e-9)::numeric / size) AS south) corner
$$;
COMMENT ON FUNCTION public.cell IS
    'The square of so many degrees that holds a point, for GROUP BY. It includes its west and south edges.';

CREATE OR REPLACE FUNCTION public.seismicity(
    event_ids bigint[], years double precision DEFAULT NULL, run bigint DEFAULT NULL,
    OUT events bigint, OUT first_time timestamptz, OUT last_time timestamptz, OUT per_year double precision,
    OUT depth_10_km double precision, OUT depth_50_km double precision, OUT depth_90_km double precision,
    OUT max_magnitude double precision, OUT moment_n_m double precision
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT total, first, last,
           -- Between the first and the last event lies one interval fewer than there are events.
           CASE WHEN years > 0 THEN total / years
                WHEN years IS NULL THEN (timed - 1) * 31557600 / nullif(extract(epoch FROM last - first), 0) END,
           depths[1], depths[2], depths[3], largest, released
    FROM (
        SELECT count(*) AS total, count(o.time) AS timed, min(o.time) AS first, max(o.time) AS last,
               percentile_cont(ARRAY[0.1, 0.5, 0.9]) WITHIN GROUP (ORDER BY o.depth_km) AS depths,
               max(m.magnitude) AS largest, sum(coalesce(tensor.m0, public.moment(m.magnitude))) AS released
        FROM store.events e
        LEFT JOIN store.origins o ON o.origin_id = coalesce(store.origin_of_run(e.event_id, run), e.preferred_origin_id)
        LEFT JOIN store.magnitudes m ON m.magnitude_id = e.preferred_magnitude_id
        LEFT JOIN store.mechanisms tensor ON tensor.mechanism_id = e.preferred_mechanism_id
        WHERE e.event_id IN (SELECT unnest(event_ids)) AND e.merged_into_id IS NULL) sums
$$;
COMMENT ON FUNCTION public.seismicity IS
    'The count, rate, depth percentiles and moment of some events, at their preferred origins or those of a run. The '
    'rate is over so many years, or else from the first to the last. Without a tensor, a magnitude is taken for Mw.';

CREATE OR REPLACE VIEW public.declustered AS
SELECT DISTINCT ON (d.run_id, o.event_id) d.run_id, o.event_id, main.event_id AS mainshock_event_id, d.role, d.origin_id, d.magnitude_id
FROM store.declustered d
JOIN store.origins o USING (origin_id)
JOIN store.origins main ON main.origin_id = d.mainshock_origin_id
-- An event that was merged since has several rows.
ORDER BY d.run_id, o.event_id, d.role <> 'mainshock', d.origin_id;
COMMENT ON VIEW public.declustered IS 'The part that each declustering gives each event.';
COMMENT ON COLUMN public.declustered.mainshock_event_id IS 'The mainshock of its cluster, which may be itself.';
