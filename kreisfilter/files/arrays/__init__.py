"""Files of named and nested arrays: .npz, JSON, Parquet and TDMS."""
