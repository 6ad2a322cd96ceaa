"""From samples at any times to a uniform grid."""
