"""Compare kreisfilter with model-based designs and with identification. Run ``python -m benchmarks --help``."""
