"""The NetCDF files of a study."""
