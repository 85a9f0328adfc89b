-- Moment tensors in SQL, with the conventions of catalog/tensors.py. A tensor is the array
-- {Mrr, Mtt, Mpp, Mrt, Mrp, Mtp} in N m; a direction is {north, east, down}.

CREATE OR REPLACE FUNCTION public.moment(mw double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN 10::float8 ^ (1.5 * mw + 9.1);
COMMENT ON FUNCTION public.moment IS 'The scalar moment of a moment magnitude, N m, by IASPEI''s rule.';

CREATE OR REPLACE FUNCTION public.moment_magnitude(m0 double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN (log(nullif(m0, 0)) - 9.1) / 1.5;
COMMENT ON FUNCTION public.moment_magnitude IS 'The moment magnitude of a scalar moment in N m, by IASPEI''s rule.';

CREATE OR REPLACE FUNCTION store.dot(a double precision[], b double precision[]) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN a[1] * b[1] + a[2] * b[2] + a[3] * b[3];
COMMENT ON FUNCTION store.dot IS 'The scalar product of two directions.';

CREATE OR REPLACE FUNCTION store.cross(a double precision[], b double precision[]) RETURNS double precision[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY[a[2] * b[3] - a[3] * b[2], a[3] * b[1] - a[1] * b[3], a[1] * b[2] - a[2] * b[1]];
COMMENT ON FUNCTION store.cross IS 'The vector product of two directions.';

CREATE OR REPLACE FUNCTION store.checked_tensor(tensor double precision[]) RETURNS double precision[]
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF array_dims(tensor) IS DISTINCT FROM '[1:6]' THEN
        RAISE EXCEPTION 'A tensor is ARRAY[mrr, mtt, mpp, mrt, mrp, mtp], but this has % elements.', cardinality(tensor);
    END IF;
    RETURN CASE WHEN array_position(tensor, NULL) IS NULL AND NOT tensor && '{NaN, Infinity, -Infinity}' THEN tensor END;
END
$$;
COMMENT ON FUNCTION store.checked_tensor IS 'The tensor, or NULL if an element is unknown.';

CREATE OR REPLACE FUNCTION store.principal_axes(
    tensor double precision[], OUT sizes double precision[],
    OUT t double precision[], OUT b double precision[], OUT p double precision[]
)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    m float8[] := store.checked_tensor(tensor);
    unit float8 := (SELECT nullif(max(abs(element)), 0) FROM unnest(m) element);
    a float8[] := ARRAY[[m[2] / unit, -m[6] / unit, m[4] / unit], [-m[6] / unit, m[3] / unit, -m[5] / unit],
                        [m[4] / unit, -m[5] / unit, m[1] / unit]];
    v float8[] := '{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}';
    i int; j int; k int; turn float8; c float8; s float8; held float8; ranks int[];
BEGIN
    IF unit IS NULL THEN RETURN; END IF;
    -- Jacobi's rotations keep the axes square even where two values are equal, as for a CLVD.
    FOR step IN 0..44 LOOP
        EXIT WHEN abs(a[1][2]) + abs(a[1][3]) + abs(a[2][3]) < 1e-14;
        i := step % 3 + 1; j := i % 3 + 1; k := j % 3 + 1;
        CONTINUE WHEN abs(a[i][j]) < 1e-16;
        turn := CASE WHEN a[i][i] = a[j][j] THEN pi() / 4 ELSE atan(2 * a[i][j] / (a[i][i] - a[j][j])) / 2 END;
        c := cos(turn); s := sin(turn);
        a[i][i] := a[i][i] + s / c * a[i][j];
        a[j][j] := a[j][j] - s / c * a[i][j];
        a[i][j] := 0; a[j][i] := 0;
        held := c * a[i][k] + s * a[j][k];
        a[j][k] := c * a[j][k] - s * a[i][k]; a[k][j] := a[j][k];
        a[i][k] := held; a[k][i] := held;
        FOR part IN 1..3 LOOP
            held := c * v[i][part] + s * v[j][part];
            v[j][part] := c * v[j][part] - s * v[i][part];
            v[i][part] := held;
        END LOOP;
    END LOOP;
    FOR axis IN 1..3 LOOP
        CONTINUE WHEN v[axis][3] >= 0;
        FOR part IN 1..3 LOOP v[axis][part] := -v[axis][part]; END LOOP;
    END LOOP;
    ranks := ARRAY(SELECT n FROM generate_series(1, 3) n ORDER BY a[n][n] DESC);
    i := ranks[1]; j := ranks[2]; k := ranks[3];
    sizes := ARRAY[a[i][i] * unit, a[j][j] * unit, a[k][k] * unit];
    t := ARRAY[v[i][1], v[i][2], v[i][3]];
    b := ARRAY[v[j][1], v[j][2], v[j][3]];
    p := ARRAY[v[k][1], v[k][2], v[k][3]];
END
$$;
COMMENT ON FUNCTION store.principal_axes IS 'The falling eigenvalues of a tensor, and its axes, which point down.';

CREATE OR REPLACE FUNCTION store.azimuth_deg(north double precision, east double precision) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN atan2d(east, north) + 360 * (atan2d(east, north) < -1e-13)::int + 0;
COMMENT ON FUNCTION store.azimuth_deg IS 'From 0 to 360 degrees.';

CREATE OR REPLACE FUNCTION store.plunge_deg(axis double precision[]) RETURNS double precision
LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN asind(greatest(least(axis[3], 1), -1)) + 0 * axis[3];
COMMENT ON FUNCTION store.plunge_deg IS 'Of a direction of unit length.';

CREATE OR REPLACE FUNCTION store.nodal_plane(t double precision[], p double precision[], side integer)
RETURNS double precision[] LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    -- The normal points up, into the hanging wall.
    up float8 := CASE WHEN t[3] + side * p[3] > 0 THEN -sqrt(0.5) ELSE sqrt(0.5) END;
    normal float8[] := ARRAY[up * (t[1] + side * p[1]), up * (t[2] + side * p[2]), up * (t[3] + side * p[3])];
    slip float8[] := ARRAY[up * (t[1] - side * p[1]), up * (t[2] - side * p[2]), up * (t[3] - side * p[3])];
    strike float8 := store.azimuth_deg(normal[2], -normal[1]);
    along float8[] := ARRAY[cosd(strike), sind(strike), 0];
BEGIN
    RETURN ARRAY[strike, 90 + store.plunge_deg(normal),
                 atan2d(store.dot(slip, store.cross(normal, along)), store.dot(slip, along))];
END
$$;
COMMENT ON FUNCTION store.nodal_plane IS 'Strike, dip and rake of the plane whose normal is T plus side times P.';

CREATE OR REPLACE FUNCTION public.decompose(
    tensor double precision[],
    OUT strike1 double precision, OUT dip1 double precision, OUT rake1 double precision,
    OUT strike2 double precision, OUT dip2 double precision, OUT rake2 double precision,
    OUT m0 double precision, OUT mw double precision, OUT dc_percent double precision, OUT fault_type text,
    OUT t_azimuth_deg double precision, OUT t_plunge_deg double precision, OUT t_value_n_m double precision,
    OUT b_azimuth_deg double precision, OUT b_plunge_deg double precision, OUT b_value_n_m double precision,
    OUT p_azimuth_deg double precision, OUT p_plunge_deg double precision, OUT p_value_n_m double precision
)
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    sizes float8[]; t float8[]; b float8[]; p float8[]; steeper float8[]; other float8[]; mean float8;
BEGIN
    SELECT * INTO sizes, t, b, p FROM store.principal_axes(tensor);
    t_value_n_m := sizes[1]; b_value_n_m := sizes[2]; p_value_n_m := sizes[3];
    m0 := (sizes[1] - sizes[3]) / 2;
    -- An explosion has no axes.
    IF m0 IS NULL OR m0 = 0 THEN RETURN; END IF;
    -- Both axes point down, so their difference lies nearer the horizontal: it is the steeper plane's normal.
    steeper := store.nodal_plane(t, p, -1); other := store.nodal_plane(t, p, 1);
    strike1 := steeper[1]; dip1 := steeper[2]; rake1 := steeper[3];
    strike2 := other[1]; dip2 := other[2]; rake2 := other[3];
    mw := public.moment_magnitude(m0);
    mean := (sizes[1] + sizes[2] + sizes[3]) / 3;
    dc_percent := greatest(0, 100 * (1 - 2 * abs(sizes[2] - mean) / greatest(sizes[1] - mean, mean - sizes[3])));
    fault_type := CASE greatest(p[3], b[3], t[3]) WHEN p[3] THEN 'normal' WHEN b[3] THEN 'strike-slip' ELSE 'thrust' END;
    t_azimuth_deg := store.azimuth_deg(t[1], t[2]); t_plunge_deg := store.plunge_deg(t);
    b_azimuth_deg := store.azimuth_deg(b[1], b[2]); b_plunge_deg := store.plunge_deg(b);
    p_azimuth_deg := store.azimuth_deg(p[1], p[2]); p_plunge_deg := store.plunge_deg(p);
END
$$;
COMMENT ON FUNCTION public.decompose IS
    'The planes, moment, double-couple share, faulting class and axes of a tensor, as in the view mechanisms.';

CREATE OR REPLACE FUNCTION public.double_couple(
    strike double precision, dip double precision, rake double precision, m0 double precision DEFAULT 1
)
RETURNS double precision[] LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN ARRAY[
    m0 * sind(2 * dip) * sind(rake),
    -m0 * (sind(dip) * cosd(rake) * sind(2 * strike) + sind(2 * dip) * sind(rake) * sind(strike) ^ 2),
    m0 * (sind(dip) * cosd(rake) * sind(2 * strike) - sind(2 * dip) * sind(rake) * cosd(strike) ^ 2),
    -m0 * (cosd(dip) * cosd(rake) * cosd(strike) + cosd(2 * dip) * sind(rake) * sind(strike)),
    m0 * (cosd(dip) * cosd(rake) * sind(strike) - cosd(2 * dip) * sind(rake) * cosd(strike)),
    -m0 * (sind(dip) * cosd(rake) * cosd(2 * strike) + sind(2 * dip) * sind(rake) * sind(2 * strike) / 2)];
COMMENT ON FUNCTION public.double_couple IS 'The tensor of slip on a plane (degrees), with a moment in N m.';

CREATE OR REPLACE FUNCTION public.kagan_angle(one double precision[], other double precision[])
RETURNS double precision LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT acosd(least(1, (greatest(c.t + c.p + c.b, c.t - c.p - c.b, c.p - c.t - c.b, c.b - c.t - c.p) - 1) / 2))
    FROM store.principal_axes(one) x, store.principal_axes(other) y,
    LATERAL (SELECT store.dot(x.t, y.t) AS t, store.dot(x.p, y.p) AS p,
                    store.dot(store.cross(x.t, x.p), store.cross(y.t, y.p)) AS b) c
    WHERE x.sizes[1] > x.sizes[3] AND y.sizes[1] > y.sizes[3]
$$;
COMMENT ON FUNCTION public.kagan_angle IS
    'The least rotation that turns one tensor''s best double couple into another''s, from 0 to 120 degrees.';

CREATE OR REPLACE FUNCTION store.added_tensors(total double precision[], tensor double precision[])
RETURNS double precision[] LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
    SELECT CASE WHEN m IS NULL OR total IS NULL THEN coalesce(total, m)
                ELSE ARRAY[total[1] + m[1], total[2] + m[2], total[3] + m[3],
                           total[4] + m[4], total[5] + m[5], total[6] + m[6]] END
    FROM store.checked_tensor(tensor) m
$$;
COMMENT ON FUNCTION store.added_tensors IS 'The sum of two tensors, of which an unknown one counts as none.';

CREATE OR REPLACE AGGREGATE public.kostrov_sum(double precision[]) (
    SFUNC = store.added_tensors, STYPE = double precision[], COMBINEFUNC = store.added_tensors, PARALLEL = SAFE
);
COMMENT ON AGGREGATE public.kostrov_sum(double precision[]) IS
    'The sum of tensors, N m. Over twice the rigidity and the volume, it is the strain (Kostrov 1974).';
