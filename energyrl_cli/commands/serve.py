"""energyrl serve run=DIR [port=8400] [host=127.0.0.1] [state=FILE] [take_over=DIR] [timezone=ZONE]

Runs the policy of a site's run as a controller, over HTTP, until Ctrl-C. If DIR is a study of
sizes, it runs the recommended one.

  POST /act              takes {"time", "load_kw", "pv_kw", "soc_kwh"} as JSON, and gives a band and a reason
  GET /                  is a page that shows what it does and has saved
  GET /measurements.csv  gives what it has been told, as a file to train on
  GET /health            says which controller is running
  GET /openapi.json      describes every field

  state=FILE     where history and the month's peaks are kept, by default a hidden file in the run's folder
  take_over=DIR  an earlier run, or its state file, whose history and peaks this one starts with
  timezone=ZONE  the site's clock, if the run's data had no time zone
  host=ADDRESS   any other than this machine's own needs a token, in ENERGYRL_TOKEN or as token=TEXT
"""

import contextlib
import gc
import os
import socket
from typing import Annotated

import uvicorn
from pydantic import BeforeValidator, Field

from energyrl_cli.config.arguments import Arguments
from energyrl_cli.deploy.controller import Controller
from energyrl_cli.deploy.run_choice import served_run
from energyrl_cli.deploy.server import LOOPBACK_NAMES, make_app
from energyrl_cli.deploy.state_file import DEFAULT_NAME
from energyrl_cli.errors import UserError
from energyrl_cli.phrases import joined
from energyrl_cli.reports.terminal import say
from energyrl_cli.schema import Section

# Each call leaves large arrays in a few cycles. The other commands collect too seldom for that.
SERVING_GC_THRESHOLD = 700


class Options(Section):
    run: str
    port: Annotated[int, Field(ge=1, le=65535)] = 8400
    host: Annotated[str, BeforeValidator(str)] = "127.0.0.1"
    state: str | None = None
    take_over: str | None = None
    timezone: str | None = None


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise UserError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    # Otherwise the second packet of each answer waits 40 ms for the first to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def main(arguments: Arguments) -> None:
    token = arguments.take("token") or os.environ.get("ENERGYRL_TOKEN") or None
    options = arguments.options(Options)
    if options.host not in LOOPBACK_NAMES and token is None:
        raise UserError(
            f"host={options.host} lets other machines control the battery, so it needs a token. "
            "Set ENERGYRL_TOKEN to a long random text."
        )
    folder = served_run(options.run)
    state_file = options.state or folder.path / DEFAULT_NAME
    controller = Controller(folder.path, state_file, timezone=options.timezone, take_over=options.take_over)
    with contextlib.closing(controller):
        controller.warm_up()
        config = uvicorn.Config(make_app(controller, token), log_level="warning", lifespan="off")
        with _listen(options.host, options.port) as listener, contextlib.suppress(KeyboardInterrupt):
            host = f"[{options.host}]" if ":" in options.host else options.host
            equipment = list(controller.system.timed)
            if controller.system.has_battery or not equipment:
                equipment.append(f"a battery of {controller.system.settings.battery.capacity_kwh:g} kWh")
            say(f"It runs {folder.path}, for {joined(equipment)}.")
            if controller.has_taken_over:
                say(f"It has taken over the history and the peaks of {options.take_over}.")
            elif options.take_over:
                say(f"It has a history of its own by now, so that of {options.take_over} is not taken over.")
            say(
                f"It remembers in {state_file}, and needs a call at least every {controller.step_minutes} "
                "minutes."
            )
            address = f"http://{host}:{options.port}"
            say(f"The controller is at {address}/act and its page at {address}/\nCtrl-C stops it.")
            gc.freeze()  # a pass over all that the libraries have loaded would hold up a call
            gc.set_threshold(SERVING_GC_THRESHOLD)
            uvicorn.Server(config).run([listener])
