"""The cards of HYPO71 (Lee and Lahr, 1975, USGS Open-File Report 75-311): phases, stations and summaries."""
