"""Reading, checking and aligning time series."""
