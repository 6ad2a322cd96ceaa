"""What to do about a design that is not trusted: facts to state, and the experiment to run next."""
