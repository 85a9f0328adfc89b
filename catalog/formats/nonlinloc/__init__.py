"""The files of NonLinLoc (Lomax et al., 2000): locations, observations, stations and layered models."""
