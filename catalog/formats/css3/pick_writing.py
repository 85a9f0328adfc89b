"""Picks and amplitudes as rows of arrival and assoc."""

from catalog.formats import idc
from catalog.formats.css3 import layout
from catalog.formats.css3.output import Output, Value, holds_time, julian_day, letters
from catalog.formats.records import Amplitude, Arrival, Event, Origin, Pick

_ONSETS, _POLARITIES = letters(layout.ONSETS), letters(layout.POLARITIES)


def write_pick(output: Output, pick: Pick, amplitude: Amplitude | None = None) -> tuple[int, str] | None:
    """Returns its arid and its station's code, or None if it is left out."""
    if not holds_time(pick.time):
        output.losses["picks left out for a time that CSS3.0 cannot hold"] += 1
        return None
    output.losses["weights of picks left out"] += pick.weight is not None and pick.phase != "del"
    return _write_arrival(
        output,
        pick,
        "picks",
        iphase=pick.phase,
        deltim=pick.time_error_s,
        azimuth=None if pick.back_azimuth_deg is None else pick.back_azimuth_deg % 360,
        slow=pick.slowness_s_deg,
        fm=_POLARITIES[pick.polarity] + "." if pick.polarity in _POLARITIES else None,
        qual=_ONSETS.get(pick.onset, pick.onset if len(pick.onset or "") == 1 else None),
        auth=pick.agency,
        **(_measures(amplitude) if amplitude else {}),
    )


def _write_arrival(output: Output, reading: Pick | Amplitude, what: str, **values: Value) -> tuple[int, str] | None:
    sta = output.station(reading.network, reading.station, what)
    if sta is None:
        return None
    arid, chan = output.new_id("arid"), output.channel(reading.location, reading.channel)
    output.row("arrival", sta=sta, time=reading.time, arid=arid, jdate=julian_day(reading.time), chan=chan, **values)
    return arid, sta


def write_readings(
    output: Output, event: Event, orid: int
) -> tuple[list[tuple[int, str] | None], dict[int | None, int]]:
    """Returns what `write_pick` does for each pick, and the arids of the amplitudes by their places."""
    with_picks: dict[int, int] = {}
    alone = []
    for place, each in enumerate(event.amplitudes):
        phase = None if each.pick is None else event.picks[each.pick].phase
        is_storable = 0 <= each.amplitude * idc.NM_PER_M < 1e10 - 1
        if (
            is_storable
            and each.pick is not None
            and each.pick not in with_picks
            and each.unit == idc.amplitude_unit(phase)
        ):
            with_picks[each.pick] = place
        elif is_storable and each.unit == idc.amplitude_unit(each.amplitude_type):
            alone.append(place)
        else:
            output.losses["amplitudes left out for not being displacements"] += 1
    arids = [
        write_pick(output, pick, event.amplitudes[with_picks[place]] if place in with_picks else None)
        for place, pick in enumerate(event.picks)
    ]
    amplitude_arids: dict[int | None, int] = {
        amplitude: written[0] for pick, amplitude in with_picks.items() if (written := arids[pick])
    }
    used = {each.pick for origin in event.origins for each in origin.arrivals}
    ties = [(each, layout.ONLY_A_PICK) for place, each in enumerate(arids) if each and place not in used]
    for place in alone:
        each = event.amplitudes[place]
        if written := _write_arrival(output, each, "amplitudes", iphase=each.amplitude_type, **_measures(each)):
            amplitude_arids[place] = written[0]
            ties.append((written, layout.ONLY_AN_AMPLITUDE))
    for (arid, sta), mark in ties:
        output.row("assoc", arid=arid, orid=orid, sta=sta, timedef="n", vmodel=mark)
    return arids, amplitude_arids


def write_assoc(
    output: Output, orid: int, origin: Origin, written: tuple[int, str] | None, pick: Pick, arrival: Arrival
) -> bool:
    if written:
        output.row(
            "assoc",
            arid=written[0],
            orid=orid,
            sta=written[1],
            phase=arrival.phase or pick.phase,
            delta=arrival.distance_deg,
            esaz=None if arrival.azimuth_deg is None else arrival.azimuth_deg % 360,
            timeres=arrival.residual_s,
            timedef=None if arrival.weight is None else "d" if arrival.weight else "n",
            wgt=arrival.weight,
            vmodel=origin.earth_model,
        )
    return written is not None


def _measures(amplitude: Amplitude) -> dict[str, Value]:
    amplitude_nm = float(f"{amplitude.amplitude * idc.NM_PER_M:.12g}")
    return {"amp": amplitude_nm, "per": amplitude.period_s, "snr": amplitude.signal_to_noise}
