"""t* and source spectra from the catalog's waveforms (Monigle 2014, section 1.4)."""

from analysis.attenuation.spectra.settings import SpectralFit
from analysis.attenuation.spectra.workflow import TstarRun, measure_tstars

__all__ = ["SpectralFit", "TstarRun", "measure_tstars"]
