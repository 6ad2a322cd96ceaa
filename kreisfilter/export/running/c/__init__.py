"""The running controller as a C header."""
