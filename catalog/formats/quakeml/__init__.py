"""QuakeML, and the formats that ObsPy turns into it."""
