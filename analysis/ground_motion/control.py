"""Read the control files of EXSIM_DMB (revision 11/22/11) and exsim_beta (02/18/09)."""

import logging
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from analysis.ground_motion.fault import Fault, fault_of, moved
from analysis.ground_motion.files import Files, slip_weights
from analysis.ground_motion.lines import Lines, whole
from analysis.ground_motion.settings import AMPLIFICATIONS, Simulation, all_checked
from analysis.ground_motion.sweeps import warn_of_hidden_q
from analysis.ground_motion.trials import Site
from catalog.errors import InputError
from catalog.formats import fields

_log = logging.getLogger("hypobase")

_WINDOWS = {0: "boxcar", 1: "saragoni-hart"}
_AVERAGES = {1: "arithmetic", 2: "geometric", 3: "rms"}
_COORDINATES = {1: "latitude, longitude", 2: "distance, azimuth", 3: "north, east"}
_FAULT_TYPES = {"S": "strike-slip", "R": "thrust", "N": "normal", "U": None}


@dataclass
class Control:
    """`departures` name what the file asks for and is done otherwise."""

    settings: dict[str, Any] = field(default_factory=lambda: {"anchor": "corner", "interpolation": "linear"})
    sites: list[Site] = field(default_factory=list)
    departures: list[str] = field(default_factory=list)


def read_control(path: str | os.PathLike[str], files: Files, overrides: Mapping[str, Any]) -> Control:
    """`overrides` win over the file's settings, and a table that they replace need not exist."""
    lines = Lines(files.open(path, "exsim-control"))
    reader = _Reader(lines, files, overrides)
    with lines.explained():
        revision = lines.text("the revision date").split()[0].strip(",;")
        layouts = {"11/22/11": reader.dmb, "02/18/09": reader.beta}
        if revision not in layouts:
            raise ValueError(
                f"{revision[:40]!r} is not the revision date of EXSIM_DMB (11/22/11) or of exsim_beta (02/18/09). "
                "Other layouts, such as EXSIM12's, are not read"
            )
        words = fields.split(lines.peek())[:4]
        if len(words) < 4 or not all(map(fields.is_number, words)):  # the title may be blank
            lines.text("the title")
        layouts[revision]()
    if reader.missing:  # told last, so that one try shows all that the file needs
        warn_of_hidden_q([Simulation(**reader.control.settings)])
        raise reader.missing[0]
    _log.info("Results go to the catalog, so the control file's output files and summary frequencies are not used.")
    return reader.control


class _Reader:
    def __init__(self, lines: Lines, files: Files, overrides: Mapping[str, Any]) -> None:
        self.control = Control()
        self.missing: list[InputError] = []
        self.control.settings |= overrides
        self._lines, self._files, self._overrides = lines, files, overrides

    def dmb(self) -> None:
        lines, put = self._lines, self._put
        density, vs, *factors = lines.numbers("rho, beta, partition, radiation pattern, free surface")
        put(density_g_cm3=density, vs_km_s=vs, radiation_factor=math.prod(factors))
        if lines.numbers("the reference distance") != [1]:
            raise ValueError("a reference distance other than 1 km is not supported")
        segments = self._rows("the number of segments", "start, exponent, b_s, m_s")
        put(spreading=[row[:2] for row in segments])
        self._three_laws_of_q()
        put(path_duration=self._rows("the number of hinges", "distance, duration"))
        self._read("duration_slope_s_km")
        fmax_hz, kappa_s, kappa_slope, kappa_mw = lines.numbers("fmax, kappa, dkappa/dM, reference M")
        put(fmax_hz=fmax_hz, kappa_s=kappa_s)
        self._read("low_cut_hz, low_cut_order")
        window, ramp_share, *_ = lines.numbers("window, taper, eps_w, eta_w, f_tb2te, f_te_xtnd")
        put(window=_choice("the window", window, _WINDOWS), ramp_share=ramp_share)
        *pads_s, dt_s, seed, trials = lines.numbers("leading pad, trailing pad, dt, seed, trials")
        put(pads_s=pads_s, dt_s=dt_s, seed=abs(seed), trials=trials)
        self._read("mw, stress_drop_bar")
        mw = self.control.settings["mw"]
        put(spreading=[(start_km, a + b * (mw - pivot)) for start_km, a, b, pivot in segments])
        put(kappa_s=kappa_s + kappa_slope * (mw - kappa_mw))
        self._read("latitude, longitude")
        self._read("strike_deg, dip_deg, depth_km")
        put(fault_type=self._letter("the fault type", _FAULT_TYPES))
        length_km, width_km, *subfault_km, stress = lines.numbers("length, width, dl, dw, reference stress")
        put(length_km=length_km or None, width_km=width_km or None, subfault_km=subfault_km)
        put(reference_stress_bar=None if length_km and width_km else stress)
        self._read("rupture_speed_ratio")
        *hypocentre_km, hypocentres = lines.numbers("along strike, down dip, hypocentres")
        self._hypocentre(hypocentre_km, is_random=min(hypocentre_km) < 0)
        if min(hypocentre_km) < 0:
            put(hypocentres=hypocentres, trials=trials * hypocentres)
        put(rise_time=self._flag("the rise time", {1: "radius", 2: "corner"}))
        dynamic, pulsing = lines.numbers("dynamic flag, pulsing percent")
        put(dynamic_corner=_choice("the dynamic flag", dynamic, {0: False, 1: True}), pulsing_percent=pulsing)
        put(scaling=self._flag("the scaling factor", {1: "velocity", 2: "acceleration", 3: "asymptotic"}))
        slip = self._flag("the slip flag", {-1: "uniform", 0: None, 1: "random"})
        name = lines.text("the name of the slip file")
        if "slip" not in self._overrides:
            put(slip=slip or self._files.setting("slip", self._beside(name, "--slip")))
            self._fault()
        self._no_analytic_pulse()
        for setting in ("crustal_amplification", "site_amplification"):
            self._amplification(setting, lines.text(f"the name of the {setting.replace('_', ' ')} file"))
        self._average("Fourier amplitudes", "rms")
        self._average("PSA over trials", "arithmetic")
        self._average("PSA over hypocentres", "arithmetic", matters=min(hypocentre_km) < 0 and hypocentres > 1)
        self._letter("the choice of files for each site", {"Y": True, "N": False})
        lines.text("the output stem")
        self._spectra()
        layout = self._flag("the flag of the sites' coordinates", _COORDINATES)
        from_middle = self._letter("the choice to move the sites", {"Y": True, "N": False})
        fault = self._fault()
        while not self.control.sites or (lines.peek() and not lines.peek().lower().startswith("stop")):
            self._site(fault, layout, from_middle and fault.strike_deg == 0)

    def beta(self) -> None:
        lines, put = self._lines, self._put
        mw, stress, flag, value = lines.numbers("Mw, stress, flag, fmax or kappa")
        is_kappa = _choice("the flag of fmax or kappa", flag, {0: False, 1: True})
        put(mw=mw, stress_drop_bar=stress, kappa_s=value * is_kappa, fmax_hz=value * (not is_kappa))
        self._read("latitude, longitude")
        self._read("strike_deg, dip_deg, depth_km")
        length_km, width_km, *subfault_km = lines.numbers("length, width, dl, dw")
        put(length_km=length_km, width_km=width_km, subfault_km=subfault_km, rise_time="radius")
        indices = [whole(each, "the hypocentre's subfault") for each in lines.numbers("i, j")]
        sizes_km = self._fault().subfault_km
        self._hypocentre([(i - 0.5) * km for i, km in zip(indices, sizes_km, strict=True)], is_random=0 in indices)
        self._read("vs_km_s, density_g_cm3, rupture_speed_ratio, dt_s")
        first_km, second_km, *exponents = lines.numbers("rg1, rg2, pow1, pow2, pow3")
        put(spreading=list({0.0: exponents[0], first_km: exponents[1], second_km: exponents[2]}.items()))
        self._read("q0, q_exponent, q_min")
        near_km, first_km, second_km, least_s, *slopes = lines.numbers("rmin, rd1, rd2, durmin, b1, b2, b3")
        first_s = least_s + slopes[0] * (first_km - near_km)
        hinges = {near_km: least_s, first_km: first_s, second_km: first_s + slopes[1] * (second_km - first_km)}
        put(path_duration=list(hinges.items()), duration_slope_s_km=slopes[2])
        put(window=self._flag("the window", _WINDOWS))
        self._read("low_cut_hz, low_cut_order")
        self._spectra()
        lines.text("the output stem")
        for setting in ("crustal_amplification", "site_amplification"):
            name, line = lines.text(f"the name of the {setting.replace('_', ' ')} file"), lines.line
            count = lines.count("the number of its frequencies")
            lines.line = line
            self._amplification(setting, name, count)
        if _choice("the taper", lines.numbers("taper, coefficient")[0], {0: False, 1: True}):
            self._depart("Motazedian's low-frequency taper is not supported, so Boore's is used")
        self._read("pulsing_percent")
        self._no_analytic_pulse()
        seed, trials = lines.numbers("seed, trials")
        put(seed=abs(seed), trials=trials)
        site_count, flag = lines.numbers("number of sites, coordinate flag")
        layout, fault = _choice("the coordinate flag", flag, _COORDINATES), self._fault()
        for _ in range(whole(site_count, "the number of sites")):
            self._site(fault, layout, from_middle=False)
        put(slip=self._flag("the slip flag", {-1: "uniform", 0: None, 1: "random"}) or slip_weights(lines))
        self._fault()

    def _put(self, **settings: Any) -> None:
        self.control.settings |= all_checked(settings) | dict(self._overrides)

    def _read(self, names: str) -> None:
        self._put(**dict(zip(names.split(", "), self._lines.numbers(names), strict=True)))

    def _rows(self, count: str, layout: str) -> list[list[float]]:
        return [self._lines.numbers(layout) for _ in range(self._lines.count(count))]

    def _flag(self, what: str, meanings: Mapping[int, Any]) -> Any:
        return _choice(what, self._lines.numbers(what)[0], meanings)

    def _letter(self, what: str, meanings: Mapping[str, Any]) -> Any:
        return _choice(what, self._lines.text(what).lstrip("'\"")[:1].upper(), meanings)

    def _fault(self) -> Fault:
        """Made as soon as its lines are read, so that an error names the right one."""
        return fault_of(Simulation(**self.control.settings))

    def _depart(self, how: str) -> None:
        self.control.departures.append(how)
        _log.warning("%s, line %d: %s.", self._lines.file.path, self._lines.line, how)

    def _three_laws_of_q(self) -> None:
        low_hz, low_q, low_power, from_hz, to_hz, high_hz, high_q, power, velocity = self._lines.numbers(
            "fr1, Qr1, s1, ft1, ft2, fr2, Qr2, s2, c_q"
        )
        if not (1e-6 < low_hz < 1e6 and 1e-6 < high_hz < 1e6 and max(abs(low_power), abs(power)) <= 10):
            raise ValueError("fr1 and fr2 must be frequencies above 0, and s1 and s2 from -10 to 10")
        low, high = (low_q / low_hz**low_power, low_power), (high_q / high_hz**power, power)
        q_low = None if low == high else (*low, from_hz, to_hz)
        self._put(q0=high[0], q_exponent=power, q_low=q_low, q_velocity_km_s=velocity)

    def _hypocentre(self, place_km: list[float], *, is_random: bool) -> None:
        if is_random and max(place_km) > 0:
            self._depart("a hypocentre that is random in one direction only is not supported, so it is in both")
        self._put(hypocentre_km="random" if is_random else place_km)
        self._fault()

    def _no_analytic_pulse(self) -> None:
        if self._lines.numbers("pulse flag, gamma, nu, t0, peak")[0]:
            raise ValueError("the analytic (deterministic) pulse is not supported; set its flag to 0")

    def _average(self, what: str, ours: str, *, matters: bool = True) -> None:
        if (asked := self._flag(f"the average of {what}", _AVERAGES)) != ours and matters:
            self._depart(f"the {asked} average of {what} is not supported, so the {ours} one is stored")

    def _spectra(self) -> None:
        self._read("damping_percent")
        count, *range_hz = self._lines.numbers("number of frequencies, lowest, highest")
        self._put(frequency_count=count, frequency_range_hz=range_hz)
        count = self._lines.count("the number of summary frequencies")
        if count or fields.is_number(self._lines.peek().partition(" ")[0]):
            self._lines.row("a summary frequency")

    def _beside(self, name: str, flag: str) -> Path:
        """A file that is named as on Windows, or in other capitals, is found too."""
        name, folder = name.strip("'\",; "), self._lines.file.path.parent
        plain = PureWindowsPath(name).name.lower()
        for path in (folder / name.replace("\\", "/"), *(p for p in folder.iterdir() if p.name.lower() == plain)):
            if os.path.isfile(path):  # noqa: PTH113 (an overlong name is no error here)
                return path
        raise ValueError(f"there is no file {name} beside it. Put it there, or give {flag}")

    def _amplification(self, setting: str, name: str, count: int | None = None) -> None:
        if count == 0:
            self._put(**{setting: AMPLIFICATIONS["none"]})
        elif setting not in self._overrides:
            flag = f"--{setting.replace('_', '-')} with a file or one of {', '.join(AMPLIFICATIONS)}"
            try:
                with self._lines.explained():
                    path = self._beside(name, flag)
            except InputError as error:
                if _names_hard_rock(name) and count in (None, len(AMPLIFICATIONS["hard-rock"])):
                    self._depart(f"{name} is not beside it, so Atkinson and Boore's (2006) hard-rock table is used")
                    self._put(**{setting: AMPLIFICATIONS["hard-rock"]})
                else:
                    self.missing.append(error)
            else:
                self._put(**{setting: self._files.amplification(path, count)})

    def _site(self, fault: Fault, layout: str, from_middle: bool) -> None:
        one, other = self._lines.numbers(layout)
        if layout == _COORDINATES[1]:
            place = fields.latitude(str(one)), fields.longitude(str(other))
        else:
            north_km, east_km = one, other
            if layout == _COORDINATES[2]:
                north_km, east_km = one * math.cos(math.radians(other)), one * math.sin(math.radians(other))
                north_km += from_middle * fault.length_km / 2
            elif from_middle and not (north_km and east_km):
                north_km += fault.length_km if north_km else fault.length_km / 2
            place = moved(fault.latitude, fault.longitude, north_km, east_km)
        self.control.sites.append(Site(str(len(self.control.sites) + 1), *place))


def _names_hard_rock(name: str) -> bool:
    """Both words are needed, because Atkinson and Boore also give a table for softer rock."""
    words = set(re.split(r"[\W_]+", PureWindowsPath(name).name.lower()))
    return "ab06" in words and bool(words & {"hr", "hard", "hardrock"})


def _choice(what: str, value: Any, meanings: Mapping[Any, Any]) -> Any:
    if value not in meanings:
        shown = f"{value:g}" if isinstance(value, float) else repr(value)
        raise ValueError(f"{what} is {shown}, not one of {', '.join(map(str, meanings))}")
    return meanings[value]
