"""Hydra's settings for one job: its callbacks, `job.chdir`, `job.env_set` and `output_subdir`."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from typing import Any, cast

import yaml
from hydra._internal.callbacks import Callbacks
from hydra.core.utils import JobReturn, JobStatus, env_override
from omegaconf import DictConfig, OmegaConf

from energyrl_cli.config.arguments import for_runs
from energyrl_cli.config.composer import config_errors, escaped, hydra_scope
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.pipeline import Run, Watcher, execute, recordable
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.runs.store import hide_password


@dataclasses.dataclass(frozen=True)
class HydraJob:
    """What every job of a run or a study gets from Hydra's section of the config."""

    hydra: dict[str, Any]
    callbacks: Callbacks

    @classmethod
    def of(cls, config: DictConfig) -> "HydraJob":
        with config_errors(), hydra_scope(config):
            hydra: Any = OmegaConf.to_container(config.hydra)
            hydra["job"]["env_set"] = dict(config.hydra.job.env_set)
            callbacks = Callbacks(config)
        for kind, words in hydra["overrides"].items():
            hydra["overrides"][kind] = recordable(words)
        hydra["job"]["override_dirname"] = hide_password(hydra["job"]["override_dirname"])
        if hydra["output_subdir"] is not None and os.path.normpath(hydra["output_subdir"]) == ".":
            raise UserError("hydra.output_subdir must be a folder inside the run's, such as .hydra.")
        return cls(hydra, callbacks)

    def _write_configs(self, run: Run, folder: RunFolder) -> None:
        subfolder = RunFolder(folder.path / self.hydra["output_subdir"])
        subfolder.path.mkdir(parents=True, exist_ok=True)
        subfolder.write_config(run.settings.as_config())
        subfolder.write("hydra.yaml", yaml.safe_dump({"hydra": self.hydra}, sort_keys=False))
        subfolder.write("overrides.yaml", yaml.safe_dump(for_runs(recordable(run.overrides))))

    @contextlib.contextmanager
    def _between_callbacks(self, run: Run, folder: RunFolder) -> Iterator[None]:
        config = OmegaConf.create({**escaped(run.settings.as_config()), "hydra": self.hydra})
        config.hydra.runtime.output_dir = str(folder.path)
        config.hydra.overrides.task = escaped(for_runs(recordable(run.overrides)))
        returned = JobReturn(
            overrides=list(config.hydra.overrides.task),
            cfg=OmegaConf.masked_copy(config, [key for key in map(str, config) if key != "hydra"]),
            hydra_cfg=OmegaConf.masked_copy(config, "hydra"),
            working_dir=str(folder.path if self.hydra["job"]["chdir"] else os.getcwd()),  # noqa: PTH109
            task_name=self.hydra["job"]["name"],
        )
        is_single = run.parent is None
        with hydra_scope(config):
            if is_single:
                self.callbacks.on_run_start(config=config, config_name=self.hydra["job"]["config_name"])
            self.callbacks.on_job_start(config=config, task_function=cast(Any, execute))
            try:
                yield
                returned.status = JobStatus.COMPLETED
                returned.return_value = folder.kpis
            except BaseException as error:
                returned.status = JobStatus.FAILED
                returned.return_value = error
                raise
            finally:
                self.callbacks.on_job_end(config=config, job_return=returned)
                if is_single:
                    config_name = self.hydra["job"]["config_name"]
                    self.callbacks.on_run_end(config=config, config_name=config_name, job_return=returned)

    def execute(self, run: Run, folder: RunFolder, watcher: Watcher, **options: Any) -> None:
        """Call `pipeline.execute` as Hydra would call a job."""
        job = self.hydra["job"]
        with contextlib.ExitStack() as stack:
            if self.hydra["output_subdir"] is not None:
                self._write_configs(run, folder)
            stack.enter_context(env_override(job["env_set"]))
            if job["chdir"]:
                # The default store is named by a relative path.
                tracking = run.settings.tracking.model_copy(update={"uri": run.settings.tracking.store().uri})
                run = dataclasses.replace(run, settings=dataclasses.replace(run.settings, tracking=tracking))
                folder.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(contextlib.chdir(folder.path))
            if self.callbacks.callbacks:
                stack.enter_context(self._between_callbacks(run, folder))
            execute(run, folder, watcher, **options)
