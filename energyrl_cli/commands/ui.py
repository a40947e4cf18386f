"""energyrl ui [port=5000] [tracking.uri=URI]

Serves the MLflow UI for this folder's store on 127.0.0.1, until Ctrl-C.
"""

import os
import socket
import sys
from typing import Annotated

from pydantic import Field

from energyrl_cli.errors import UserError
from energyrl_cli.reports.terminal import say
from energyrl_cli.runs.store import TrackingSettings, quiet_mlflow
from energyrl_cli.schema import Section
from energyrl_cli.studies.arguments import Arguments

HOST = "127.0.0.1"


class Options(Section):
    port: Annotated[int, Field(ge=1, le=65535)] = 5000
    uri: str | None = Field(None, alias="tracking.uri")


def main(arguments: Arguments) -> None:
    options = arguments.options(Options)
    store = TrackingSettings.parse("tracking", {"uri": options.uri}).store()
    if store.uri.startswith("http"):
        say(f"This store is a server with a UI of its own: open {store}")
        return
    if store.database and not store.database.exists():
        raise UserError(
            f"There is no store at {store}. Run `energyrl train` here first, or set tracking.uri."
        )
    try:
        socket.create_server((HOST, options.port)).close()
    except OSError:
        raise UserError(
            f"Port {options.port} is not free. Pick another, such as port={options.port + 1}."
        ) from None

    quiet_mlflow()
    # The job runner serves language-model features only, and would start several more processes.
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", store.uri]
    command += ["--host", HOST, "--port", str(options.port), "--workers", "1"]
    command += ["--uvicorn-opts", "--log-level warning"]
    if store.artifact_root:
        command += ["--artifacts-destination", store.artifact_root]
    say(f"MLflow UI for {store}, ready in a few seconds: http://{HOST}:{options.port}")
    sys.stdout.flush()
    os.execv(sys.executable, command)
