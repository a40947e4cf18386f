"""Hydra reads and merges the same files anew for every command, which takes a third of a short one.

Within a test process, each is done once. Commands that run in a process of their own meet Hydra as it is.
"""

import copy
import pickle

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigSource


def remembered(method, key_of):
    """The method, whose result is copied from an earlier call with the same key. None is no key."""
    results = {}

    def call(*args, **options):
        key = key_of(*args, **options)
        if key is None:
            return method(*args, **options)
        if key not in results:
            results[key] = pickle.dumps(method(*args, **options))
        return pickle.loads(results[key])

    return call


def packaged_file(source, config_path):
    return source.provider, source.path, config_path


def packaged_defaults(loader, defaults, repo):
    """Only configs that come with a package are sure to stay as they are."""
    for default in defaults:
        found = repo.load_config(default.config_path)
        if not (found.path.startswith("pkg://") or found.provider == "hydra"):
            return None
    return tuple((default.config_path, default.package) for default in defaults)


def install(patch):
    """Have `patch`, a MonkeyPatch, put the remembering methods in place."""
    for source in Plugins.instance().discover(ConfigSource):
        if source.scheme() == "pkg":
            patch.setattr(source, "load_config", remembered(source.load_config, packaged_file))
        # Hydra copies each source for every command, the whole store of configs too, and changes none.
        patch.setattr(source, "__deepcopy__", lambda source, _: copy.copy(source), raising=False)
    merge = remembered(ConfigLoaderImpl._compose_config_from_defaults_list, packaged_defaults)
    patch.setattr(ConfigLoaderImpl, "_compose_config_from_defaults_list", merge)
