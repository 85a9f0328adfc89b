"""A grid in longitude and latitude: smoothing it, and its slope."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from analysis.arrays import Floats
from analysis.rays.geodesy import stepped, wrapped


@dataclass(frozen=True)
class Surface:
    """`values` are by latitude and longitude, NaN where unknown. Both rise in even steps; longitude may pass 180."""

    latitudes: Floats
    longitudes: Floats
    values: Floats

    def steps_km(self) -> tuple[Floats, Floats]:
        """Between nodes, to the east and to the north, in each row."""
        metre_km, zeros = np.full(len(self.latitudes), 1e-3), np.zeros(len(self.latitudes))
        latitudes = np.clip(self.latitudes, -89.99, 89.99)
        north_deg, east_deg = stepped(latitudes, zeros, metre_km, metre_km)
        return (
            1e-3 * np.diff(self.longitudes).mean() / east_deg,
            1e-3 * np.diff(self.latitudes).mean() / (north_deg - latitudes),
        )

    def unwrapped(self, longitudes: Floats) -> Floats:
        middle = (self.longitudes[0] + self.longitudes[-1]) / 2
        return np.asarray(middle + wrapped(longitudes - middle))

    def at(self, latitudes: Floats, longitudes: Floats) -> Floats:
        """Bilinear, and NaN off the grid."""
        between = RegularGridInterpolator((self.latitudes, self.longitudes), self.values, bounds_error=False)
        return np.asarray(between((latitudes, self.unwrapped(longitudes))))

    def slopes(self) -> tuple["Surface", "Surface"]:
        """The rise per km to the east and to the north."""
        (east_km, north_km), (by_row, by_column) = self.steps_km(), np.gradient(self.values)
        return replace(self, values=by_column / east_km[:, None]), replace(self, values=by_row / north_km[:, None])

    def smoothed(self, width_km: float) -> "Surface":
        """The mean over a square of this side. It is NaN where the square leaves the grid or holds a gap."""
        east_km, north_km = self.steps_km()
        rows = np.array([_boxcar(row, width_km / step) for row, step in zip(self.values, east_km, strict=True)])
        columns = np.array([_boxcar(column, width_km / north_km.mean()) for column in rows.T])
        return replace(self, values=columns.T)


def _boxcar(values: Floats, width_nodes: float) -> Floats:
    """Nodes at the window's ends count in part, so that its width is exact on a coarse grid."""
    if width_nodes <= 1:
        return values
    is_gap, edges = np.isnan(values), np.arange(len(values) + 1.0)

    def in_window(of: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(of)])
        low, high = (
            np.interp(edges[:-1] + 0.5 + side * width_nodes / 2, edges, running, np.nan, np.nan) for side in (-1, 1)
        )
        return np.asarray(high - low)

    return np.where(in_window(1.0 * is_gap) > 1e-9, np.nan, in_window(np.where(is_gap, 0, values)) / width_nodes)
