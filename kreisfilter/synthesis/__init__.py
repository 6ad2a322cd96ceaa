"""From a model and a specification to a controller, in normalised units."""
