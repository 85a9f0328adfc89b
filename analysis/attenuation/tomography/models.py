"""A model of Q for one wave, and the study's correction of deep paths (Monigle 2014, 1.4.6)."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import sparse

from analysis.arrays import Floats, Integers
from analysis.attenuation.tomography.cells import Cells, invert_cells
from analysis.attenuation.tomography.grid import Grid
from analysis.attenuation.tomography.layers import Blocks, Layered, Measurements, invert_layers
from analysis.attenuation.tomography.settings import Checkerboard, Tomography
from catalog.errors import AnalysisError

_MOST_BLOCKS = 1500
_LEAST_SHARE = 0.1  # of a deep path's time, that must lie in the crust which is sought


@dataclass(frozen=True)
class Coverage:
    """The paths of one wave: their seconds in each cell, and their places among all paths."""

    grid: Grid
    times_s: sparse.csr_array
    data: Measurements
    paths: Integers

    def __getitem__(self, rows: np.ndarray) -> "Coverage":
        rows = np.flatnonzero(rows)
        return Coverage(self.grid, self.times_s[rows], self.data[rows], self.paths[rows])

    def layer_of_cell(self) -> Integers:
        return np.arange(self.times_s.shape[1]) // (self.grid.rows * self.grid.columns)

    def layer_times_s(self) -> Floats:
        return np.asarray(self.regrouped(self.layer_of_cell(), len(self.grid.tops_km)).toarray())

    def blocks(self) -> Blocks:
        """As narrow as their number allows, and two cells wide at the least."""
        crossed = np.flatnonzero(np.bincount(self.times_s.indices, minlength=self.times_s.shape[1]))
        layer, row, column = np.unravel_index(crossed, self.grid.shape)
        for width in count(2):
            numbers = np.ravel_multi_index((layer, row // width, column // width), self.grid.shape)
            _, first, block = np.unique(numbers, return_index=True, return_inverse=True)
            if len(first) <= max(_MOST_BLOCKS, len(self.grid.tops_km)):
                break
        block_of_cell = np.zeros(self.times_s.shape[1], np.int64)
        block_of_cell[crossed] = block
        return Blocks(self.regrouped(block_of_cell, len(first)), layer[first])

    def layered(self, term_count: int) -> Layered:
        return invert_layers(self.blocks(), len(self.grid.tops_km), self.data, term_count)

    def regrouped(self, group_of_cell: Integers, groups: int) -> sparse.csr_array:
        times = self.times_s
        matrix = sparse.csr_array(
            (times.data.copy(), group_of_cell[times.indices], times.indptr.copy()), (times.shape[0], groups)
        )
        matrix.sum_duplicates()
        return matrix


@dataclass(frozen=True)
class QModel:
    """`bottom_km` is the last layer's. `input_inverse_q` is a checkerboard's, by cell of the grid."""

    wave: str
    coverage: Coverage
    layered: Layered
    cells: Cells | None
    bottom_km: float | None = None
    mantle_qp_qs: float | None = None
    input_inverse_q: Floats | None = None

    def everywhere(self, *, by_layer: bool = False) -> Floats:
        if self.cells is None or by_layer:
            return self.layered.inverse_q[self.coverage.layer_of_cell()]
        return self.cells.everywhere(self.coverage.grid, self.layered)


def invert(wave: str, coverage: Coverage, settings: Tomography, term_count: int) -> QModel:
    layered = coverage.layered(term_count)
    if settings.layers_only:
        return QModel(wave, coverage, layered, None)
    return QModel(
        wave, coverage, layered, invert_cells(coverage.times_s, coverage.data, coverage.grid, layered, settings)
    )


def invert_checkerboard(
    wave: str, coverage: Coverage, settings: Tomography, term_count: int, board: Checkerboard
) -> QModel:
    """The real paths get the t* of squares laid over their own layered model, and noise."""
    real = invert(wave, coverage, replace(settings, layers_only=True), term_count)
    layer, row, column = np.indices(coverage.grid.shape).reshape(3, -1)
    squares = sum(np.floor((each + 0.5) * coverage.grid.cell_km / board.size_km) for each in (row, column))
    inverse_q = real.everywhere() * (1 + board.amplitude_percent / 100 * (-1.0) ** (squares + layer))
    exact_s = coverage.times_s @ inverse_q
    error_s = board.noise_percent / 100 * exact_s
    noise_s = error_s * np.random.default_rng([settings.seed, ord(wave)]).normal(size=len(exact_s))
    made = replace(coverage, data=replace(coverage.data, tstar_s=exact_s + noise_s, stated_error_s=error_s))
    return replace(invert(wave, made, settings, term_count), input_inverse_q=inverse_q)


def deep_crust(p: QModel, s: QModel, moho_km: float, settings: Tomography) -> list[QModel]:
    """Q of P and S as one layer from the first layer's bottom to the Moho, for each Qp/Qs of the mantle.

    Deep S paths cross every layer alike and cannot part them. So the first layer's share, found from the paths that
    stay in it, is taken out of them, and the mantle's, as the ratio times that of P.
    """
    grid, layer = s.coverage.grid, s.coverage.layer_of_cell()
    is_upper, is_mantle = layer == 0, grid.tops_km[layer] >= moho_km
    is_shallow = s.coverage.times_s @ ~is_upper == 0
    if not is_shallow.any():
        raise AnalysisError(
            f"No S path stays above {grid.tops_km[1]:g} km, so deep ones cannot be corrected. Change --depths."
        )
    shallow = invert("S", s.coverage[is_shallow], settings, 0)

    def rest(whole: QModel, upper: QModel, mantle_factor: float) -> QModel:
        coverage, is_sought = whole.coverage, ~is_upper & ~is_mantle
        coverage = coverage[coverage.times_s @ is_sought > _LEAST_SHARE * coverage.times_s.sum(axis=1)]
        if not len(coverage.paths):
            raise AnalysisError(f"No {whole.wave} path crosses the crust under {grid.tops_km[1]:g} km.")
        sought = replace(coverage, times_s=coverage.times_s @ sparse.diags_array(1.0 * is_sought))
        merged = sought.regrouped(np.arange(len(layer)) % (grid.rows * grid.columns), grid.rows * grid.columns)
        merged.eliminate_zeros()

        def corrected(*, by_layer: bool) -> Coverage:
            known = (
                upper.everywhere(by_layer=by_layer) * is_upper
                + mantle_factor * p.everywhere(by_layer=by_layer) * is_mantle
            )
            data = replace(coverage.data, tstar_s=coverage.data.tstar_s - coverage.times_s @ known)
            return Coverage(replace(grid, tops_km=grid.tops_km[1:2]), merged, data, coverage.paths)

        model = invert(whole.wave, corrected(by_layer=False), settings, 0)
        return replace(model, layered=corrected(by_layer=True).layered(0), bottom_km=moho_km)

    of_p = rest(p, p, 1)
    return [
        replace(each, mantle_qp_qs=ratio) for ratio in settings.mantle_qp_qs for each in (of_p, rest(s, shallow, ratio))
    ]
