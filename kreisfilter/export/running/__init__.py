"""The controller as it runs on a rig: in absolute units, with set points and limits, in Python and in C."""
