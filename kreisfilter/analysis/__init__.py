"""From a model and any controller to a report: the margins and the verdict."""
