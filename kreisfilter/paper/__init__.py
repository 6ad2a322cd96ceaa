"""The paper's construction: its three stages as estimators, with one lemma or algorithm a file."""
