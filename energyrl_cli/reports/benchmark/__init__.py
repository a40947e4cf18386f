"""The results of the benchmark: how far apart the agents really are, and the page that says so."""
