"""energyrl report dir=DIR

Writes report.html and the plots for a run, a sweep or a comparison, from its folder alone.
For a sweep or a comparison it also writes summary.csv. The page needs no other file.
"""

from energyrl_cli.config.arguments import Arguments
from energyrl_cli.errors import UserError
from energyrl_cli.reports.run_page import write_run_report
from energyrl_cli.reports.studies import write_report
from energyrl_cli.reports.terminal import say
from energyrl_cli.runs.folder import FINISHED, RunFolder
from energyrl_cli.schema import Section


class Options(Section):
    dir: str


def main(arguments: Arguments) -> None:
    folder = RunFolder.open(arguments.options(Options).dir)
    if folder.is_study:
        say(write_report(folder).outcome)
    elif folder.status == FINISHED:
        write_run_report(folder)
    else:
        raise UserError(
            f"{folder.path} is {folder.status}, so it has no result. Try `energyrl train resume=DIR`."
        )
    say(f"Report: {folder.path / 'report.html'}")
