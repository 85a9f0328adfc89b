"""The control file, velest.cmn, in which the position of a line gives its meaning."""

from contextlib import suppress

from catalog.errors import InputError
from catalog.formats import fields as f
from catalog.formats.source import SourceFile

_VELOCITY_ROW = 5  # nsp swtfac vpvs nmod, counted from the title


def stated_ratio(model: SourceFile) -> tuple[SourceFile, float] | None:
    """Returns the control file beside a model and its Vp/Vs, unless several such files give different ratios."""
    found = {}
    for path in sorted(model.path.parent.glob("*.cmn")):
        with suppress(InputError, ValueError, IndexError):
            file = SourceFile.open(path)
            rows = [text for _, text in file.first_lines(500) if not text.startswith("*")]
            phase_kinds, _, ratio, _ = f.split(rows[_VELOCITY_ROW])
            if phase_kinds in ("1", "2", "3"):
                found[f.number(ratio, "Vp/Vs", 1.01, 50)] = file
    return next((file, ratio) for ratio, file in found.items()) if len(found) == 1 else None
