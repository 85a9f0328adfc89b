"""Facts that a file may lack, as the user gives them."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is the flag of the same name.

    Attributes:
        timezone: The zone of a table's times: a name such as Asia/Kathmandu, or an offset such as +05:45.
        date_order: dmy, mdy or ymd.
        columns: What a table's columns hold: names in order, or `name=heading` pairs, with commas between.
        no_times: Store a table's events although it gives no dates.
        units: What the samples of corrected waveforms measure, such as m/s. None stands for counts. Or a grid's unit.
        in_place: Index waveform files where they lie, whatever their size.
        kind: What a layer's features are: region, fault, profile or line.
        name: The name of a layer or grid, in place of its file's.
        vp_vs: The ratio that gives Vs to a model's layers that have only Vp; a flag of `model add`.
    """

    timezone: str | None = None
    date_order: str | None = None
    columns: str | None = None
    no_times: bool = False
    units: str | None = None
    in_place: bool = False
    kind: str | None = None
    name: str | None = None
    vp_vs: float | None = None


NO_OPTIONS = ReadOptions()
