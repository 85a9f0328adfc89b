-- Views of t* and source spectra. The rules of views.sql hold here too.

CREATE OR REPLACE VIEW public.tstars AS
SELECT t.event_id, t.run_id, t.station, t.phase, t.tstar_s, t.tstar_error_s, t.corner_hz, t.network, t.location,
       t.channel, t.reason, t.exponent, t.tstar_id, t.origin_id, f.path AS file, t.line
FROM store.tstars t
LEFT JOIN store.source_files f USING (source_file_id);
COMMENT ON VIEW public.tstars IS 'The attenuation along each path, or why it was rejected.';
