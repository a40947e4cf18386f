"""energyrl: the command line and the run folder are the public interface; these modules are not."""

__version__ = "0.1.0"
