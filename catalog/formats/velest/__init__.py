"""The earthquakes and stations of VELEST (Kissling et al., 1994). Its models are read by `models.velest`."""
