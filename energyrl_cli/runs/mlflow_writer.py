"""Making MLflow show what a run folder holds. Writing the same folder twice adds nothing."""

import contextlib
import hashlib
import json
import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from energyrl_cli.errors import UserError
from energyrl_cli.mappings import flatten
from energyrl_cli.runs.folder import FAILED, FINISHED, INTERRUPTED, RUNNING, RunFolder
from energyrl_cli.runs.store import BESIDE_STORE_TAG, Store

STATUS = {RUNNING: "RUNNING", FINISHED: "FINISHED", FAILED: "FAILED", INTERRUPTED: "KILLED"}
ID_TAG = "energyrl.id"
FOLDER_TAG = "energyrl.folder"
COLUMNS_TAG = "energyrl.columns"  # the parameters and the metrics that the run table should show
DESCRIPTION_TAG = "mlflow.note.content"
MARKDOWN_SIGN = re.compile(r"[\\`*\[\]<>]")
MAX_CURVE_POINTS = 500
MAX_TAG_LENGTH = 5000
MAX_PARAM_LENGTH = 6000

# MLflow's run id for each study, by the store and the id of the study's folder.
_parent_run_ids: dict[tuple[str, str], str] = {}


class ExperimentDeleted(LookupError):
    """The folder's own experiment cannot be written to, though the store is well."""


@dataclass
class Outcome:
    """How writing one folder went."""

    run_id: str | None = None
    was_added: bool = False
    failure: str | None = None
    is_store_out: bool = False
    folder_fault: str | None = None  # the folder could not be read


def _milliseconds(stamp: str) -> int:
    return round(datetime.fromisoformat(stamp).timestamp() * 1000)


def _metrics(folder: RunFolder, record: dict[str, Any]) -> list[Any]:
    """Return an ended run's KPIs, training effort and thinned learning curve as MLflow metrics."""
    from mlflow.entities import Metric

    ended_ms = _milliseconds(record["ended"])
    values = folder.kpis
    for key in ("train_steps", "train_seconds"):
        if key in record:
            values[key] = record[key]
    metrics = [Metric(name, value, ended_ms, 0) for name, value in values.items()]
    if (curve := folder.table("curve")) is not None:
        stride = math.ceil(len(curve) / MAX_CURVE_POINTS)
        curve = curve.iloc[::stride].drop(columns="episode", errors="ignore")
        for name, line in curve.set_index("step").items():
            for step, value in line.dropna().items():
                metrics.append(Metric(f"curve/{name}", value, ended_ms, int(step)))
    return metrics


def _params(folder: RunFolder, unused_keys: list[str]) -> list[Any]:
    """Return the config as MLflow parameters, without `tracking` and what is null or unused."""
    from mlflow.entities import Param

    config = folder.config
    unused = tuple(f"{key}." for key in ("tracking", *unused_keys))
    return [
        Param(key, str(value)[:MAX_PARAM_LENGTH])
        for key, value in flatten(config).items()
        if value is not None and not f"{key}.".startswith(unused)
    ]


def _upload_files(client: Any, run_id: str, folder: RunFolder, uploaded_sizes: dict[str, int]) -> None:
    """Upload the folder's files, but for the checkpoint and those that are there with the same size."""
    for path in folder.files():
        if path.name != "checkpoint.npz" and uploaded_sizes.get(path.name) != path.stat().st_size:
            client.log_artifact(run_id, str(path))


def _datasets(record: dict[str, Any]) -> list[Any]:
    """Return an MLflow dataset for each file or sample that the run was scored on."""
    from mlflow.entities import Dataset, DatasetInput, InputTag

    hashes_by_source: dict[str, list[str]] = {}
    for kind, about in record.get("data_sources", {}).items():
        if "column" in about:
            hashes_by_source.setdefault(about["source"], []).append(record["data_hashes"].get(kind, kind))
    return [
        DatasetInput(
            Dataset(
                name=Path(source).name[:200],
                digest=hashlib.sha256("".join(hashes).encode()).hexdigest()[:8],
                source_type="local",
                source=json.dumps({"uri": source}),
            ),
            [InputTag("mlflow.data.context", "evaluation" if record["kind"] == "evaluate" else "training")],
        )
        for source, hashes in hashes_by_source.items()
    ]


class _Writer:
    """Writes one folder to a store, and notes in `outcome` how far it came."""

    def __init__(self, store: Store, client: Any, outcome: Outcome) -> None:
        self.store = store
        self.client = client
        self.outcome = outcome

    def _create_experiment(self, name: str) -> None:
        from mlflow.exceptions import MlflowException

        # The kind tells the UI that these are training runs, not language-model traces.
        tags = {"mlflow.experimentKind": "custom_model_development"}
        if self.store.artifact_root:
            tags[BESIDE_STORE_TAG] = "true"
        try:
            self.client.create_experiment(name, artifact_location=self.store.artifact_root, tags=tags)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":  # another process may have come first
                raise

    def _experiment_id(self, name: str) -> str:
        """Return MLflow's id for the experiment, which is created if it does not exist."""
        if (experiment := self.client.get_experiment_by_name(name)) is None:
            self._create_experiment(name)
            experiment = self.client.get_experiment_by_name(name)
        if experiment.lifecycle_stage != "active":
            raise ExperimentDeleted(
                f"the experiment '{name}' was deleted; restore it or set tracking.experiment"
            )
        return str(experiment.experiment_id)

    def _find_run(self, experiment_id: str, folder_id: str, run_id: str | None) -> Any:
        """Look for a folder's MLflow run by `run_id`, then by the folder's id. Returns None without one."""
        from mlflow.entities import ViewType
        from mlflow.exceptions import MlflowException

        if run_id:
            try:
                return self.client.get_run(run_id)
            except MlflowException as error:
                if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                    raise
        matches = self.client.search_runs(
            [experiment_id], f"tags.`{ID_TAG}` = '{folder_id}'", ViewType.ALL, max_results=1
        )
        return matches[0] if matches else None

    def _parent_run_id(self, experiment_id: str, folder_id: str) -> str | None:
        key = (self.store.uri, folder_id)
        if key not in _parent_run_ids and (run := self._find_run(experiment_id, folder_id, None)):
            _parent_run_ids[key] = run.info.run_id
        return _parent_run_ids.get(key)

    def _find_or_create_run(self, experiment_id: str, record: dict[str, Any], is_new: bool) -> Any:
        if not is_new:
            run = self._find_run(experiment_id, record["id"], record["mlflow_run_id"])
            if run is not None:
                return run
        started_ms = _milliseconds(record["started"])
        run = self.client.create_run(experiment_id, started_ms, {ID_TAG: record["id"]}, record["name"])
        self.outcome.was_added = True
        return run

    def _tags(self, experiment_id: str, folder: RunFolder, record: dict[str, Any]) -> dict[str, str]:
        """Return the tags that the folder's MLflow run should have."""
        tags = {FOLDER_TAG: str(folder.path), "mlflow.source.name": f"energyrl {record['kind']}"}
        for key in ("scored_on", "error"):
            if record.get(key):
                tags[f"energyrl.{key}"] = str(record[key])
        if record.get("parent_id"):
            parent_run_id = self._parent_run_id(experiment_id, record["parent_id"])
            if parent_run_id:
                tags["mlflow.parentRunId"] = parent_run_id
        if record.get("columns"):
            tags[COLUMNS_TAG] = json.dumps(record["columns"])
        if record.get("notes"):
            tags["energyrl.notes"] = " ".join(record["notes"])
        return {key: value[:MAX_TAG_LENGTH] for key, value in tags.items()}

    def write(self, folder: RunFolder, is_new: bool, check_files: bool) -> None:
        from mlflow.entities import RunTag

        record = folder.record
        experiment_id = self._experiment_id(record["experiment"])
        run = self._find_or_create_run(experiment_id, record, is_new)
        run_id = run.info.run_id
        status = STATUS[record["status"]]
        self.outcome.run_id = run_id
        # A running folder's record belongs to the process that runs it.
        if record["mlflow_run_id"] != run_id and status != "RUNNING":
            with contextlib.suppress(OSError):  # a read-only folder is found again by its id
                folder.update(mlflow_run_id=run_id)
        if run.info.lifecycle_stage != "active":
            return  # the user deleted it

        # The status is set last, so a run that has it has everything else.
        status_changed = run.info.status != status
        tags = self._tags(experiment_id, folder, record)
        changed_tags = [RunTag(key, value) for key, value in tags.items() if run.data.tags.get(key) != value]
        # The user may have written a description of their own.
        if record.get("finding") and DESCRIPTION_TAG not in run.data.tags:
            description = MARKDOWN_SIGN.sub(r"\\\g<0>", record["finding"])
            changed_tags.append(RunTag(DESCRIPTION_TAG, description[:MAX_TAG_LENGTH]))
        params = [] if run.data.params else _params(folder, record.get("unused_keys", []))
        if params and (datasets := _datasets(record)):
            self.client.log_inputs(run_id, datasets)
        has_new_result = status_changed and folder.has("kpis.json") and record["ended"]
        metrics = _metrics(folder, record) if has_new_result else []
        self.client.log_batch(run_id, metrics=metrics, params=params, tags=changed_tags)

        if status == "RUNNING":
            if status_changed:
                self.client.update_run(run_id, status)
        elif status_changed:
            _upload_files(self.client, run_id, folder, uploaded_sizes={})
            self.client.set_terminated(run_id, status, _milliseconds(record["ended"]))
            if "energyrl.error" in run.data.tags and not record["error"]:
                self.client.delete_tag(run_id, "energyrl.error")
        elif check_files:
            uploaded_sizes = {file.path: file.file_size for file in self.client.list_artifacts(run_id)}
            _upload_files(self.client, run_id, folder, uploaded_sizes)


def write_folder(uri: str, path: str, is_new: bool, check_files: bool) -> Outcome:
    """Bring the store at `uri` up to date with the run folder at `path`. Nothing is raised.

    `is_new` skips the search for an existing run. `check_files` also uploads files that are missing from a
    run that is otherwise up to date.
    """
    outcome = Outcome()
    store = Store(uri)
    try:
        with store.client() as client:
            _Writer(store, client, outcome).write(RunFolder(Path(path)), is_new, check_files)
    except UserError as error:
        outcome.folder_fault = str(error)
    # Whatever is wrong with the index must not cost a result.
    except Exception as error:
        outcome.failure = str(error) or type(error).__name__
        outcome.is_store_out = not isinstance(error, ExperimentDeleted)
    return outcome
