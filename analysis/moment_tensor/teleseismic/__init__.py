"""Moment tensors from P and SH waves at 30 to 90 degrees, after Kikuchi and Kanamori (1982, 1986, 1991)."""
