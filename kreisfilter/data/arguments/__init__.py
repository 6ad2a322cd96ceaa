"""Check and convert what users pass as signals, times and values by name: numpy, pandas, polars and pyarrow."""
