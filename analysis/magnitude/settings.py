"""The settings of a local magnitude."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from analysis.magnitude.conventions import SCALES, STANDARD_TYPES
from catalog.errors import InputError


@dataclass(frozen=True, kw_only=True)
class LocalMagnitude:
    """docs/magnitudes.md gives the rules. With no `coefficients` and no `table`, the law is IASPEI's.

    Attributes:
        source: "amplitudes", "waveforms", or "auto" for a bulletin's amplitudes where an event has usable ones.
        coefficients: a, b, c, d of ML = a log10(nm) + b log10(km) + c km + d. Given three, a is 1.
        table: A CSV file of distance in km and -log A0, for mm on the Wood-Anderson record.
        epicentral: The law takes the epicentral distance, and not the hypocentral.
        corrections: A CSV file of station and correction, which is added to that station's magnitudes.
        amplitude_types: More types of stored amplitude to take, each with its scale, such as {"AMP": "ground"}.
        components: "horizontal", "vertical" or "all". By default all stored amplitudes, and horizontal waveforms.
        min_distance_km, max_distance_km: Stations outside these are not used.
        min_stations: An event with fewer gets no magnitude.
        min_signal_to_noise: Noisier waveforms are not used.
        high_pass_hz: Waveforms keep all above this frequency, and nothing below half of it.
    """

    source: str = "auto"
    coefficients: Sequence[float] | None = None
    table: str | os.PathLike[str] | None = None
    epicentral: bool = False
    corrections: str | os.PathLike[str] | None = None
    amplitude_types: Mapping[str, str] = field(default_factory=dict)
    components: str | None = None
    min_distance_km: float = 0.0
    max_distance_km: float = 1000.0
    min_stations: int = 1
    min_signal_to_noise: float = 3.0
    high_pass_hz: float = 0.1

    def __post_init__(self) -> None:
        given = {name.upper(): scale for name, scale in self.amplitude_types.items()}
        object.__setattr__(self, "amplitude_types", STANDARD_TYPES | given)
        if self.coefficients is not None:
            numbers = tuple(map(float, self.coefficients))
            object.__setattr__(self, "coefficients", (1.0, *numbers) if len(numbers) == 3 else numbers)
        law = self.coefficients
        for holds, rule in (
            (self.source in ("auto", "amplitudes", "waveforms"), "the source is auto, amplitudes or waveforms"),
            (law is None or self.table is None, "the law is given by coefficients or by a table, not by both"),
            (
                law is None or (len(law) == 4 and all(map(math.isfinite, law)) and law[0] > 0 and abs(law[2]) < 0.2),
                "the coefficients are [A,]B,C,D of A log(nm) + B log(km) + C km + D, such as 1.11,0.00189,-2.09, "
                "with A above 0 and C within 0.2 of 0",
            ),
            (
                all(name and scale in SCALES for name, scale in given.items()),
                f"an amplitude type has a name, and one of the scales {', '.join(SCALES)}",
            ),
            (self.components in (None, "horizontal", "vertical", "all"), "components are horizontal, vertical or all"),
            (
                0 <= self.min_distance_km < self.max_distance_km <= 3000,
                "the least distance is 0 or more, and below the greatest, which is at most 3000 km",
            ),
            (self.min_stations >= 1, "the least number of stations is 1 or more"),
            (0 <= self.min_signal_to_noise < math.inf, "the least signal-to-noise ratio is 0 or more"),
            (0.01 <= self.high_pass_hz <= 10, "the high-pass is at 0.01 to 10 Hz"),
        ):
            if not holds:
                raise InputError(f"Impossible magnitude setting: {rule}.")
