"""What is taken out of a log so that a linear model fits the rest: curved inputs and periodic disturbances."""
