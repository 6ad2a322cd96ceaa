"""The constants that tune identification."""

NOISE_LEVEL = 3.0  # singular values of pure noise stay near 1
