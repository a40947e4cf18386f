"""energyrl: the command line and the run folder are the public interface; these modules are not."""

__version__ = "0.1.0"

# The libraries make a million long-lived objects, which the garbage collector would walk again and again.
GC_THRESHOLD = 200_000
