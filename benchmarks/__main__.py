import importlib
import sys

for name in sys.argv[1:] or ["training", "command", "reading", "sweep", "solar", "ewh", "deep", "microgrid"]:
    importlib.import_module(f"benchmarks.{name}").main()
