"""A map of where one relocation took its events."""

from matplotlib.figure import Figure

from analysis.figures import maps
from catalog.api import Catalog
from catalog.queries.cuts import Profile
from catalog.queries.selection import Selection


def map_figure(catalog: Catalog, run_id: int, profile: Profile) -> Figure:
    """Epicentres before and after, with the stations and the line of a profile."""
    return maps.map_figure(catalog, Selection(run=run_id), maps.MapLayers(stations=True, profiles=[profile]))
