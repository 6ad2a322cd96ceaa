"""From a model or the data matrices, and a specification, to a controller in normalised units."""
