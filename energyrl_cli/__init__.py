"""energyrl: the command line, the run folder and the module `api` are public. The other modules are not."""

__version__ = "0.2.0"

# The libraries make a million long-lived objects, which the garbage collector would walk again and again.
GC_THRESHOLD = 200_000
