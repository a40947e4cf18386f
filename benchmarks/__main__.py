import subprocess
import sys

# A process each, since a child's peak memory starts at its parent's.
for name in sys.argv[1:] or [
    "training",
    "command",
    "reading",
    "bill",
    "value",
    "size",
    "controller",
    "sweep",
    "solar",
    "ewh",
    "deep",
    "microgrid",
]:
    subprocess.run([sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True)
