"""The regional catalog prefers the same solutions in three orders of its files, and they are the right ones."""

import csv
import io

import pytest

import catalog as hypobase
from tests.regional import ORDERS, ingest_regional
from tests.support import TABLE_4_1_1, rows

TIE = "among equals"
# An event is known by the lines that report it, because its id and label depend on the order.
PREFERRED = """
    SELECT (SELECT array_agg(DISTINCT file || ':' || line) FROM event_ids i WHERE i.event_id = e.event_id), e.event_id,
           (o.time, o.latitude, o.longitude, o.depth_km, o.depth_type, o.agency)::text,
           (g.magnitude, g.magnitude_type, g.agency)::text, (m.strike1, m.dip1, m.rake1, m.m0, m.agency)::text
    FROM store.events e LEFT JOIN store.origins o ON o.origin_id = preferred_origin_id
    LEFT JOIN store.magnitudes g ON g.magnitude_id = preferred_magnitude_id
    LEFT JOIN store.mechanisms m ON m.mechanism_id = preferred_mechanism_id
"""


@pytest.fixture(scope="module")
def catalogs(quick_cluster):
    built = {name: hypobase.connect(f"regional_{name}") for name in ORDERS}
    for name, each in built.items():
        ingest_regional(each, ORDERS[name])
    yield built
    for each in built.values():
        each.close()


def check_same_solutions(catalogs):
    first, *others = ({frozenset(lines): rest for lines, *rest in rows(each, PREFERRED)} for each in catalogs.values())
    for other in others:
        common = first.keys() & other.keys()
        assert len(common) > 0.99 * len(first)
        differing = [first[lines][0] for lines in common if first[lines][1:] != other[lines][1:]]
        assert len(differing) < 0.001 * len(common)
        for event_id in differing:
            solutions = catalogs["listed"].solutions(event_id)
            assert solutions[solutions.is_preferred].decided_by.str.contains(TIE).any()


def check_large_earthquakes(catalog):
    query = """
        SELECT round(magnitude::numeric, 1)::float8, magnitude_type, m.agency, mrr IS NOT NULL FROM events e
        JOIN mechanisms m ON m.event_id = e.event_id AND is_preferred WHERE e.time::date = %s AND magnitude > 7.3
    """
    assert rows(catalog, query, ["2005-10-08"]) == [(7.6, "Mwc", "GCMT", True)]
    assert rows(catalog, query, ["2015-04-25"]) == [(7.9, "Mwc", "GCMT", True)]
    kostrov = """
        SELECT round(mw::numeric, 1)::float8 FROM decompose((
            SELECT kostrov_sum(tensor) FROM mechanisms
            WHERE is_preferred AND ST_Intersects(geom, feature('nw_himalaya'))))
    """
    assert rows(catalog, kostrov) == [(7.6,)]


def check_no_unnamed_origin_displaces_an_agencys(catalog):
    displaced = """
        SELECT count(*) FROM events e WHERE agency IS NULL AND EXISTS (
            SELECT FROM origins o WHERE o.event_id = e.event_id AND lower(o.agency) IN ('isc', 'us'))
    """
    assert rows(catalog, displaced) == [(0,)]


def check_table_4_1_1(catalog):
    def kept(text):
        return [
            [row[name] for name in ("ID", "Date", "Lat", "Lon", "CD", "Mw")]
            for row in csv.DictReader(io.StringIO(text))
        ]

    ours = catalog.table("mechanisms", hypobase.Selection(mechanisms_from=TABLE_4_1_1.name))
    assert kept(ours) == kept(TABLE_4_1_1.read_text())
    assert len(kept(ours)) == 76


def test_the_regional_catalog_in_three_orders(catalogs):
    """This is one test, so that only one of the parallel workers builds the catalogs."""
    check_same_solutions(catalogs)
    for catalog in catalogs.values():
        check_large_earthquakes(catalog)
        check_no_unnamed_origin_displaces_an_agencys(catalog)
        check_table_4_1_1(catalog)
