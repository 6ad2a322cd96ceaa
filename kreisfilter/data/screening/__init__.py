"""Find the readings of a log that are not the plant's, with no model. Identification then fits around them."""
