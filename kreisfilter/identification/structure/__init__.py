"""Order selection: choose the number of states, the noise model, the hold and the feedthrough."""
