"""Attenuation: t* along paths, and models of Q."""
