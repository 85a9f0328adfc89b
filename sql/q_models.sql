-- Views of Q models. The rules of views.sql hold here too.

CREATE OR REPLACE VIEW public.q_layers AS
SELECT run_id, wave, top_km, bottom_km, 1 / inverse_q AS q, inverse_q_error / inverse_q ^ 2 AS q_error, hits,
       inverse_q, inverse_q_error, time_s, is_resolved, mantle_qp_qs
FROM store.q_cells WHERE geom IS NULL;
COMMENT ON VIEW public.q_layers IS 'Q by layer, from each inversion.';
COMMENT ON COLUMN public.q_layers.q IS 'Quality factor at 1 Hz, no unit.';
COMMENT ON COLUMN public.q_layers.q_error IS 'Its standard error, no unit.';

CREATE OR REPLACE VIEW public.q_cells AS
SELECT run_id, wave, top_km, bottom_km, 1 / inverse_q AS q, inverse_q_error / inverse_q ^ 2 AS q_error, hits, geom,
       latitude, longitude, inverse_q, inverse_q_error, time_s, resolution, is_resolved,
       1 / input_inverse_q AS input_q, mantle_qp_qs, q_cell_id
FROM store.q_cells WHERE geom IS NOT NULL;
COMMENT ON VIEW public.q_cells IS 'Q in each cell that rays cross, from each inversion or checkerboard.';
COMMENT ON COLUMN public.q_cells.q IS 'Quality factor at 1 Hz, no unit.';
COMMENT ON COLUMN public.q_cells.q_error IS 'Its standard error, no unit.';
COMMENT ON COLUMN public.q_cells.input_q IS 'The Q that a checkerboard put here, no unit; NULL for real data.';

CREATE OR REPLACE VIEW public.q_ratios AS
SELECT s.run_id, s.top_km, s.bottom_km, s.inverse_q / p.inverse_q AS qp_qs,
       s.inverse_q / p.inverse_q * error_share AS qp_qs_error,
       s.is_resolved AND p.is_resolved AND error_share < 1 AS is_resolved,
       s.mantle_qp_qs, s.latitude, s.longitude, s.geom, s.q_cell_id
FROM store.q_cells s
JOIN store.q_cells p
  ON (p.run_id, p.wave, p.top_km, coalesce(p.latitude, 99), coalesce(p.longitude, 999), coalesce(p.mantle_qp_qs, 0))
   = (s.run_id, 'P', s.top_km, coalesce(s.latitude, 99), coalesce(s.longitude, 999), coalesce(s.mantle_qp_qs, 0)),
LATERAL sqrt((s.inverse_q_error / s.inverse_q) ^ 2 + (p.inverse_q_error / p.inverse_q) ^ 2) AS error_share
WHERE s.wave = 'S';
COMMENT ON VIEW public.q_ratios IS 'Qp / Qs of each layer and cell for which a run has both.';
COMMENT ON COLUMN public.q_ratios.q_cell_id IS 'The row of S.';
COMMENT ON COLUMN public.q_ratios.qp_qs IS 'Qp over Qs, no unit.';
COMMENT ON COLUMN public.q_ratios.qp_qs_error IS 'Its standard error, no unit.';

CREATE OR REPLACE VIEW public.q_residuals AS
SELECT r.run_id, t.event_id, t.network, t.station, t.phase, t.tstar_s, r.travel_time_s, r.takeoff_deg,
       r.layered_residual_s, r.residual_s, r.weight, r.tstar_id
FROM store.q_residuals r
JOIN store.tstars t USING (tstar_id);
COMMENT ON VIEW public.q_residuals IS 'How each inversion for Q fits each path.';

CREATE OR REPLACE VIEW public.q_station_terms AS
SELECT t.run_id, s.network, s.station, t.wave, t.term_s, t.path_count, s.geom
FROM store.q_station_terms t
JOIN store.stations s USING (station_id);
COMMENT ON VIEW public.q_station_terms IS 'The t* that each inversion for Q puts under each station.';

CREATE OR REPLACE FUNCTION public.q_section(
    from_latitude double precision, from_longitude double precision,
    to_latitude double precision, to_longitude double precision, run bigint
)
RETURNS TABLE (q_cell_id bigint, from_km double precision, to_km double precision)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH profile AS (
        SELECT head, ST_Azimuth(head, tail) AS azimuth, ST_Distance(head, tail) / 2000 AS step_m
        FROM (SELECT ST_Point(from_longitude, from_latitude)::geography AS head,
                     ST_Point(to_longitude, to_latitude)::geography AS tail) ends
    ), points AS MATERIALIZED (
        SELECT n, step_m, ST_Project(head, (n + 0.5) * step_m, azimuth)::geometry AS point
        FROM profile, generate_series(0, 1999) n
    )
    SELECT c.q_cell_id, min(n * step_m) / 1000, max((n + 1) * step_m) / 1000
    FROM points JOIN store.q_cells c ON ST_Intersects(c.geom, point) AND c.run_id = run
    GROUP BY c.q_cell_id
$$;
COMMENT ON FUNCTION public.q_section IS
    'The cells of one run that the geodesic between two points (degrees) crosses, and from where to where along '
    'it, in km, to a 2,000th of its length.';
