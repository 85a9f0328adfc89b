-- Sections and slices. Each is one plain SELECT, which the planner merges into the calling query,
-- so the indexes on origins serve it.

CREATE OR REPLACE FUNCTION store.shown_origins(of_run bigint, before_relocation boolean)
RETURNS TABLE (
    event_id bigint, label text, "time" timestamptz, latitude double precision, longitude double precision,
    depth_km double precision, magnitude double precision, magnitude_type text, origin_id bigint,
    start_origin_id bigint, geom geometry, place geography
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    -- Cast here: once geom has passed through a function, its cast no longer matches the index.
    SELECT e.event_id, e.label, o.time, o.latitude, o.longitude, o.depth_km, m.magnitude, m.magnitude_type,
           o.origin_id, o.start_origin_id, o.geom, o.geom::geography
    FROM store.origins o
    JOIN store.events e ON e.event_id = o.event_id
    LEFT JOIN store.magnitudes m ON m.magnitude_id = e.preferred_magnitude_id
    WHERE o.geom IS NOT NULL AND CASE
        WHEN before_relocation THEN EXISTS (
            SELECT FROM store.origins shown
            WHERE shown.event_id = o.event_id
              AND coalesce(shown.start_origin_id, shown.origin_id) = o.origin_id
              AND coalesce(shown.origin_id = store.origin_of_run(o.event_id, of_run),
                           shown.origin_id = e.preferred_origin_id))
        ELSE coalesce(o.origin_id = store.origin_of_run(o.event_id, of_run), o.origin_id = e.preferred_origin_id)
    END
$$;
COMMENT ON FUNCTION store.shown_origins IS
    'The preferred origins, or those of one run; or the origins that they were relocated from.';

CREATE OR REPLACE FUNCTION public.section(
    from_latitude double precision, from_longitude double precision,
    to_latitude double precision, to_longitude double precision,
    width_km double precision, run bigint DEFAULT NULL, before_relocation boolean DEFAULT false
)
RETURNS TABLE (
    event_id bigint, label text, "time" timestamptz, latitude double precision, longitude double precision,
    depth_km double precision, magnitude double precision, magnitude_type text,
    along_km double precision, across_km double precision, origin_id bigint, start_origin_id bigint,
    geom geometry
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT o.event_id, o.label, o.time, o.latitude, o.longitude, o.depth_km, o.magnitude, o.magnitude_type,
           projected.along_km, projected.across_km, o.origin_id, o.start_origin_id, o.geom
    FROM store.shown_origins(run, before_relocation) o,
    LATERAL (
        SELECT ST_Point(from_longitude, from_latitude)::geography AS head,
               ST_Point(to_longitude, to_latitude)::geography AS tail
    ) profile,
    -- Geodesic distance and azimuth from the start. OFFSET keeps them from being computed for each use.
    LATERAL (
        SELECT ST_Distance(profile.head, o.place) / 6371008.8 AS arc,
               coalesce(ST_Azimuth(profile.head, o.place) - ST_Azimuth(profile.head, profile.tail), 0)
                   AS angle
        OFFSET 0
    ) polar,
    -- The two legs of the right triangle that has this hypotenuse.
    LATERAL (
        SELECT 6371.0088 * atan2(sin(polar.arc) * cos(polar.angle), cos(polar.arc)) AS along_km,
               6371.0088 * asin(sin(polar.arc) * sin(polar.angle)) AS across_km
    ) projected
    -- The index is searched on a sphere, so a little more widely than the ellipsoid needs.
    WHERE ST_DWithin(
              o.place, ST_MakeLine(profile.head::geometry, profile.tail::geometry)::geography,
              505 * width_km + 0.002 * ST_Distance(profile.head, profile.tail), false)
      AND abs(projected.across_km) <= width_km / 2
      AND projected.along_km BETWEEN -1e-6 AND ST_Distance(profile.head, profile.tail) / 1000 + 1e-6
$$;
COMMENT ON FUNCTION public.section IS
    'Events in a box of full width width_km, with square ends, along the geodesic between two points '
    '(degrees). along_km counts from the start, across_km to the right. Preferred origins, or those of '
    'one run; with before_relocation, the origins that those started from.';

CREATE OR REPLACE FUNCTION public.slice(
    top_km double precision, bottom_km double precision,
    run bigint DEFAULT NULL, before_relocation boolean DEFAULT false
)
RETURNS TABLE (
    event_id bigint, label text, "time" timestamptz, latitude double precision, longitude double precision,
    depth_km double precision, magnitude double precision, magnitude_type text, origin_id bigint,
    start_origin_id bigint, geom geometry
)
LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT o.event_id, o.label, o.time, o.latitude, o.longitude, o.depth_km, o.magnitude, o.magnitude_type,
           o.origin_id, o.start_origin_id, o.geom
    FROM store.shown_origins(run, before_relocation) o
    WHERE o.depth_km >= coalesce(top_km, '-Infinity') AND o.depth_km < coalesce(bottom_km, 'Infinity')
$$;
COMMENT ON FUNCTION public.slice IS
    'Events from top_km (included) to bottom_km (not included) below sea level; NULL leaves that side '
    'open. run and before_relocation are as for section().';
