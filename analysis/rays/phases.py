"""Travel times of the named local and regional phases, in a layered crust and mantle on a sphere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.arrays import Floats, Integers
from analysis.rays.layered import Arrivals, trace
from analysis.threads import in_parts
from catalog.errors import InputError

# What the names P, Pg, Pb and Pn ask for, and likewise for S (Storchak, Schweitzer and Bormann 2003).
FIRST, UPPER_CRUST, LOWER_CRUST, MANTLE = range(4)

EARTH_RADIUS_KM = 6371.0
_MANTLE_VP_KM_S = 7.6
_LOWER_CRUST_VP_KM_S, _SHALLOWEST_CONRAD_KM = 6.4, 10.0


@dataclass(frozen=True)
class Earth:
    """Layers, with a row of velocities for P and one for S. `conrad` and `moho` number the layers under them."""

    tops_km: Floats
    velocities_km_s: Floats
    conrad: int
    moho: int
    is_flat: bool = False

    @classmethod
    def of(
        cls,
        layers: Sequence[Sequence[Any]],
        *,
        conrad_km: float | None = None,
        moho_km: float | None = None,
        is_flat: bool = False,
    ) -> "Earth":
        """From rows that start with top, Vp and Vs. An interface that is not given is found by its velocity."""
        tops_km, *velocities = np.array([layer[:3] for layer in layers], float).T.copy()
        vp, below_first = velocities[0], np.arange(len(tops_km)) > 0
        moho = _interface("Moho", tops_km, moho_km, below_first & (vp >= _MANTLE_VP_KM_S))
        is_lower = below_first & (vp >= _LOWER_CRUST_VP_KM_S) & (tops_km >= _SHALLOWEST_CONRAD_KM)
        conrad = _interface("Conrad", tops_km, conrad_km, is_lower)
        if conrad_km is not None and conrad > moho:
            raise InputError(f"The Conrad at {conrad_km:g} km lies under the Moho at {tops_km[moho]:g} km.")
        return cls(tops_km, np.array(velocities), min(conrad, moho), moho, is_flat)

    @property
    def has_mantle(self) -> bool:
        return self.moho < len(self.tops_km)

    def with_one_crust(self) -> "Earth":
        """As for a bulletin whose Pg is the earliest wave of the whole crust."""
        return replace(self, conrad=self.moho)

    def description(self) -> dict[str, Any]:
        """The keywords with which `of` makes this again."""
        depths_km = [*self.tops_km.tolist(), None]
        return {"conrad_km": depths_km[self.conrad], "moho_km": depths_km[self.moho], "is_flat": self.is_flat}

    def note_on_names(self, branches: Integers) -> str:
        """How the named phases among these are traced."""
        conrad_km, moho_km, _ = self.description().values()
        notes = []
        if conrad_km is not None and (branches == UPPER_CRUST).any():
            notes.append(f"Pg and Sg stay above {conrad_km:g} km (--conrad).")
        if moho_km is not None and (branches == MANTLE).any():
            notes.append(f"Pn and Sn run under {moho_km:g} km (--moho).")
        return " ".join(notes)

    def arrivals(
        self, wave: Integers, branch: Integers, distance_km: Floats, source_depth_km: Floats, receiver_depth_km: Floats
    ) -> Arrivals:
        """Distances are at sea level. A branch that the model has no layers for is the earliest wave above them."""
        count = len(self.tops_km)
        branch_layers = np.array(
            [
                (0, count),
                (0, self.conrad),
                (self.conrad if self.conrad < self.moho else 0, self.moho),
                (self.moho if self.has_mantle else 0, count),
            ]
        )
        bounds = np.concatenate([[-np.inf], self.tops_km[1:], [np.inf]])
        model = (bounds, self.velocities_km_s, branch_layers, 0.0 if self.is_flat else 1 / EARTH_RADIUS_KM)
        result = np.empty((3, len(wave)))
        columns = [
            *map(np.ascontiguousarray, (wave, branch, distance_km, source_depth_km, receiver_depth_km)),
            *result,
        ]
        in_parts(lambda rays: trace(*model, *(column[rays] for column in columns)), len(wave))
        return Arrivals(*result)


def _interface(name: str, tops_km: Floats, given_km: float | None, is_under: Any) -> int:
    if given_km is not None:
        is_under = np.abs(tops_km - given_km) < 1e-6
        if not is_under[1:].any():
            listed = ", ".join(f"{top:g}" for top in tops_km[1:]) or "no depth"
            raise InputError(f"The {name} cannot be at {given_km:g} km: the model has interfaces at {listed}.")
    return int(np.argmax(np.append(is_under, True)))
