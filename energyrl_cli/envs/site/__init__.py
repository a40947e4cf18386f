"""A site: one meter, with a load, generation and devices behind it."""
