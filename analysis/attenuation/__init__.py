"""Attenuation: t* along paths, and models of Q."""

from analysis.attenuation.spectra.settings import SpectralFit
from analysis.attenuation.spectra.workflow import TstarRun, measure_tstars
from analysis.attenuation.tomography.settings import Checkerboard, Tomography
from analysis.attenuation.tomography.workflow import QRun, invert_q

__all__ = ["Checkerboard", "QRun", "SpectralFit", "Tomography", "TstarRun", "invert_q", "measure_tstars"]
