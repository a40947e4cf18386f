"""energyrl export run=DIR out=FILE

Writes a saved policy as a file that works without energyrl. The ending of FILE picks the form.

  energyrl export run=DIR out=policy.json    a rule, or a Q-table with its bins
  energyrl export run=DIR out=policy.csv     a Q-table, with its constants beside it in policy.about.json
  energyrl export run=DIR out=policy.onnx    a network with its normaliser

  overwrite=true    replace FILE if it exists
"""

from pathlib import Path

from energyrl_cli.config.arguments import Arguments
from energyrl_cli.deploy.export import exported
from energyrl_cli.errors import UserError
from energyrl_cli.grid.planned_worth import PLANNED_WORTHS
from energyrl_cli.reports.terminal import say
from energyrl_cli.runs.files import write_atomic
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.schema import Section


class Options(Section):
    run: str
    out: str
    overwrite: bool = False


def main(arguments: Arguments) -> None:
    options = arguments.options(Options)
    folder = RunFolder.open(options.run)
    out = Path(options.out).expanduser()
    files = {
        out if ending == out.suffix.lower() else out.with_suffix(ending): content
        for ending, content in exported(folder, out.suffix.lower()).items()
    }
    for path in files:
        if path.exists() and not options.overwrite:
            raise UserError(f"{path} exists, and would be lost. Name another file, or add overwrite=true.")
    if not out.parent.is_dir():
        raise UserError(f"There is no folder {out.parent}.")
    if len(features := folder.arrays("policy").get("state", ())):
        say(f"It takes {', '.join(features)}.")
    if PLANNED_WORTHS[0] in features:
        say(
            "Its planned_worth features take a planner. For a policy without them, train with "
            "agent.starts_from_plan=false."
        )
    for path, content in files.items():
        write_atomic(path, content)
        say(f"{'Policy' if path == out else 'Its constants'}: {path.absolute()}")
