"""The files of ph2dt and hypoDD (Waldhauser 2001)."""
