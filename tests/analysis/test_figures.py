import numpy as np
import pytest

from analysis.figures import section_figure, slices_figure
from analysis.relocation import relocate
from tests.support import header

PROFILE = ((34.35, 72.95), (34.85, 73.55))


def drawn(axes):
    return np.asarray(axes.collections[0].get_offsets())


def test_section_shows_the_queried_events_before_and_after(catalog, synthetic):
    [only] = section_figure(catalog, *PROFILE, 30).axes
    relocate(catalog, model="wapda_rid")
    before, after = section_figure(catalog, *PROFILE, 30).axes
    assert np.array_equal(drawn(before), drawn(only))
    assert np.array_equal(drawn(after), catalog.section(*PROFILE, 30)[["along_km", "depth_km"]])
    assert after.yaxis_inverted()
    assert after.get_aspect() == 1


def test_slices_keep_neighbours_together_across_the_180th_meridian(catalog, write):
    catalog.ingest(
        write("fiji.pha", header(1, longitude=179.9) + header(2, longitude=-179.9) + header(3, longitude=180, depth=99))
    )
    shallow, deep = slices_figure(catalog, [0, 50]).axes
    assert np.ptp(drawn(shallow)[:, 0]) == pytest.approx(0.2)
    assert len(drawn(deep)) == 1


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xm")])
def test_commands_draw_even_an_empty_selection(catalog, cli, write, tmp_path, suffix, magic):
    catalog.ingest(write("one.pha", header(1, magnitude=0)))
    for command in (
        ["section", "--from", "0,0", "--to", "1,1", "--width", 5],
        ["slice", "--depths", "0,25"],
        ["slice", "--depths", "99"],
    ):
        figure = tmp_path / f"{len(command[-1:])}{command[-1]}.{suffix}"
        assert cli(*command, "-o", figure).stdout == ""
        assert figure.read_bytes()[:4] == magic
    assert ".png" in cli("slice", "--depths", "0", "-o", tmp_path / "figure.doc", status=2).stderr
