"""The `energyrl` command. The first word picks a module of `commands`, which gets the rest."""

import gc
import importlib
import os
import sys
from collections.abc import Sequence

from energyrl_cli import GC_THRESHOLD, __version__, interrupts
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.runs import log_process

COMMANDS = {
    "train": "train and evaluate one agent, or with -m a sweep, and log it",
    "evaluate": "run a saved policy again, on the same data or on other data",
    "compare": "run every agent that fits over several seeds, side by side",
    "benchmark": "run agents on a fixed set of tasks with measured data",
    "report": "write the page for a run or a sweep",
    "explain": "say why a saved policy acts as it does",
    "size": "say which size of equipment to buy, what it saves and when it pays back",
    "export": "write a policy as a file that works without energyrl",
    "serve": "run a saved policy as a controller for a real battery, over HTTP",
    "reproduce": "run a paper's experiments, and set ours beside the published figures",
    "data": "show how a file is read, draw it, and write it clean",
    "sync": "rebuild the MLflow store from run folders",
    "list": "show the systems, agents, rewards, sites and recipes",
    "ui": "open the MLflow UI on this store",
}
CONFIGURED_COMMANDS = (
    "train",
    "evaluate",
    "compare",
    "size",
    "benchmark",
)  # they compose a config, and log runs
COMPLETION_FLAGS = ("-sc", "--shell-completion")
USAGE = """\
energyrl: reinforcement-learning experiments on energy systems

  energyrl train env=dairy agent=qlearn

Commands, each with its own --help:
"""


def _dispatch(words: Sequence[str]) -> int:
    """Print the help or the version, or run the command that the first word names. Returns the exit code."""
    if len(words) > 1 and words[0] == "help":
        words = [words[1], "--help"]
    if not words or words[0] in ("-h", "--help", "help"):
        print(USAGE + "\n".join(f"  {name:11}{summary}" for name, summary in COMMANDS.items()))
        return 0
    if words[0] == "--version":
        print(f"energyrl {__version__}")
        return 0
    if words[0] in COMPLETION_FLAGS or (len(words) > 1 and words[1] in COMPLETION_FLAGS):
        from energyrl_cli.commands._hydra_flags import complete

        complete(next((word for word in words if "=" in word), ""), list(COMMANDS))
        return 0
    if words[0].startswith("-") or "=" in words[0]:
        raise UserError("The command comes first, as in: energyrl train env=dairy")
    if words[0] not in COMMANDS:
        raise UserError(f"There is no command '{words[0]}'. {suggest(words[0], COMMANDS)}")
    command = importlib.import_module(f"energyrl_cli.commands.{words[0]}")
    if {"-h", "--help"} & set(words):
        print(command.__doc__)
        return 0

    from energyrl_cli.config.arguments import Arguments
    from energyrl_cli.runs.lifecycle import recover_killed_runs

    arguments = Arguments.parse(words[1:])
    if arguments.show and words[0] not in CONFIGURED_COMMANDS:
        raise UserError(f"{words[0]} has no config to print, so --cfg does not apply. See its --help.")
    if arguments.info and words[0] != "train":
        raise UserError("--info applies only to train.")
    recover_killed_runs(arguments.peek("tracking.uri"))
    return command.main(arguments) or 0


def main(words: Sequence[str]) -> int:
    """Run the words after `energyrl`, and return the exit code.

    That is 2 for a user's mistake, 1 for a failure, and 128 plus the signal's number after an interrupt.
    """
    try:
        return _dispatch(words)
    except UserError as error:
        print(f"energyrl: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:
        raise
    except OSError as error:  # such as a full disk
        print(f"energyrl: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt as stop:
        print("energyrl: interrupted.", *getattr(stop, "__notes__", []), file=sys.stderr)
        return 128 + interrupts.signal_of(stop)


def entry() -> None:
    """Set up the process, run the command line and exit. The installed `energyrl` script calls this."""
    interrupts.install()
    gc.set_threshold(GC_THRESHOLD)
    if sys.argv[1:2] and sys.argv[1] in (*CONFIGURED_COMMANDS, "reproduce"):
        log_process.start()
    try:
        code = main(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python flushes once more at exit, and that must not fail.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 0
    gc.freeze()  # spares the collector a slow pass over every object at exit
    sys.exit(code)
