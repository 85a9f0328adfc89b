"""Against bulletins' magnitudes, and against ObsPy's simulation."""

from pathlib import Path

import numpy as np
import obspy
import pytest

from analysis.magnitude import LocalMagnitude, local_magnitudes
from tests.support import rows, shared

IASPEI_RESPONSE = {"poles": [-5.49779 - 5.60886j, -5.49779 + 5.60886j], "zeros": [0j], "gain": 1, "sensitivity": 1}


def test_alpine_fault_with_its_own_law(catalog):
    folder = shared("cluster-waveforms/alpine-fault")
    catalog.ingest([folder / "sfiles", folder / "STATION0.HYP"])
    result = local_magnitudes(catalog, settings=LocalMagnitude(coefficients=(1, 1, 0.0041, -1)))
    query = "SELECT m.magnitude - b.magnitude FROM magnitudes m JOIN magnitudes b USING (origin_id) "
    differences = np.ravel(rows(catalog, query + "WHERE m.run_id = 2 AND b.run_id = 1"))
    assert result.solved == len(differences) == 39
    assert abs(np.median(differences)) < 0.05  # the bulletin gives tenths


def test_seisans_station_residuals(catalog):
    """The Norwegian law has a further term near the source, so only stations beyond 40 km are compared."""
    path = Path(obspy.__file__).parent / "io/nordic/tests/data/03-0345-23L.S202101"
    if not path.exists():
        pytest.skip("this ObsPy has no test data")
    catalog.ingest([path, shared("bulletins/nordic/seisan_test/STATION0.HYP")])
    local_magnitudes(catalog, settings=LocalMagnitude(coefficients=(0.91, 0.00087, -1.67)))
    theirs = {
        line[1:6].strip(): 1.2 + float(line[63:68])
        for line in path.read_text("latin1").splitlines()
        if " IAML " in line
    }
    ours = dict(rows(catalog, "SELECT station, magnitude FROM station_magnitudes WHERE distance_km > 40"))
    assert len(ours) > 10
    assert ours == pytest.approx({station: theirs[station] for station in ours}, abs=0.05)


@pytest.mark.parametrize(
    ("folder", "names", "least"),
    [
        ("spectra/corinth-2010", ("waveforms.mseed", "stations.xml", "event.xml"), 25),
        ("spectra/antilles-2010", ("waveforms.mseed", "stations.xml", "event.xml"), 6),
        ("regional-mt/byron-2019", ("waveforms/*", "stations/*", "quakes.xml"), 10),
    ],
)
def test_amplitudes_are_the_largest_on_obspys_whole_record(catalog, folder, names, least):
    folder = shared(folder)
    catalog.ingest([path for name in names for path in sorted(folder.glob(name))])
    local_magnitudes(catalog)
    stream, inventory = obspy.read(str(folder / names[0])), obspy.read_inventory(str(folder / names[1]))
    # ObsPy takes these stations' filters the wrong way round; see docs/waveforms.md.
    query = "SELECT station, channel, amplitude FROM amplitudes WHERE station NOT IN ('OAKV', 'QRDG', 'RUSS')"
    measured = rows(catalog, query + " AND run_id = 2")
    assert len(measured) >= least
    for station, channel, amplitude_m in measured:
        [trace] = stream.select(station=station, channel=channel)
        nyquist_hz = trace.stats.sampling_rate / 2
        trace.detrend().remove_response(inventory, "VEL", pre_filt=(0.05, 0.1, 0.8 * nyquist_hz, 0.9 * nyquist_hz))
        trace.simulate(paz_simulate=IASPEI_RESPONSE).interpolate(16 * nyquist_hz, "lanczos", a=20)
        peaks = [np.abs(half).max() for half in np.split(trace.data, np.flatnonzero(np.diff(trace.data > 0)) + 1)]
        assert amplitude_m == pytest.approx(np.add(peaks[1:], peaks[:-1]).max() / 2, rel=0.01)
