"""The duplicates that Nepal's real lists leave in the regional catalog are listed, and the agencies' events are not."""

from collections import defaultdict
from itertools import combinations

import pytest

from tests.regional import REGIONAL_FILES, ingest_regional
from tests.support import rows, shared

WITH_LOCAL_DATES = "bulletins/regional_csv/quakes-seismo-nepal.csv"
OF_NEPAL = "path ~ 'nemrc|np_earthquake|quakes-seismo'"
REPORTS = "store.reports JOIN store.source_files USING (source_file_id)"


def copies(catalog):
    """Pairs of events to which Nepal's lists give one epicentre and one magnitude within two days."""
    times = defaultdict(dict)
    query = f"SELECT event_id, time, latitude, longitude, magnitude FROM {REPORTS} WHERE {OF_NEPAL}"
    for event_id, time, *place_and_size in rows(catalog, query):
        times[tuple(place_and_size)][event_id] = time
    return {
        frozenset(pair): hours
        for events in times.values()
        for pair in combinations(events, 2)
        if (hours := abs(events[pair[0]] - events[pair[1]]).total_seconds() / 3600) <= 48
    }


@pytest.mark.slow
def test_the_regional_catalog(catalog):
    """One list is read without its flags, as a new user would, so that some of its dates are a day late."""
    for path in REGIONAL_FILES:
        if path == WITH_LOCAL_DATES:
            catalog.ingest(shared(path))
        else:
            ingest_regional(catalog, [path])
    doubts = rows(catalog, "SELECT event_id, other_event_id, reason FROM doubtful_matches")
    reasons = {frozenset(pair): reason for *pair, reason in doubts}
    assert len(reasons) == len(doubts)

    pairs = copies(catalog)
    assert len(pairs) > 250
    assert len(pairs.keys() - reasons.keys()) <= 0.05 * len(pairs)
    half_days = [pair for pair, hours in pairs.items() if hours == 12]
    assert len(half_days) > 100
    assert all("AM and PM confused" in reasons[pair] for pair in half_days)

    before_gorkha = "time BETWEEN '2015-04-24 06:11Z' AND '2015-04-25 06:10Z'"
    foreshocks = {
        each for (each,) in rows(catalog, f"SELECT event_id FROM {REPORTS} WHERE {OF_NEPAL} AND {before_gorkha}")
    }
    assert len(foreshocks) == 16
    assert foreshocks <= frozenset().union(*reasons)

    of_agencies = {each for (each,) in rows(catalog, f"SELECT event_id FROM {REPORTS} WHERE path ~ 'ISC_|comcat|gcmt'")}
    assert sum(pair <= of_agencies and "likely cause" in reason for pair, reason in reasons.items()) <= 10
