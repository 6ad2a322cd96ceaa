"""Text files: their encoding, delimited rows, and a serial monitor's lines."""
