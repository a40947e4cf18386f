"""A site's config section. `conf/env/site.yaml` explains each key."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field

from energyrl_cli.envs.site.device import Device, built_in_devices, device_class
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.grid.connection import ConnectedSettings
from energyrl_cli.schema import NonNegative, Section, Share


class SiteSettings(ConnectedSettings):
    """The meter's keys. Any others belong to the `devices`, each of which checks its own."""

    model_config = ConfigDict(extra="allow")

    step_minutes: Annotated[int, Field(ge=5, le=60)] | None
    discharge_to_grid: bool
    export_price: float
    export_price_share: Share
    peak_charge_per_kw_month: NonNegative
    peak_quantile: Annotated[float, Field(ge=0, lt=1)]
    devices: list[str] = Field(default_factory=list)

    @classmethod
    def parse(cls, key: str, values: Any) -> Self:
        settings = super().parse(key, values)
        if len(set(settings.devices)) < len(settings.devices):
            raise UserError(f"{key}.devices names a device twice.")
        known = [*cls.model_fields, *(name for keys in settings.device_keys().values() for name, _ in keys)]
        for name in settings.model_extra or {}:
            if name not in known:
                raise UserError(f"Unknown key {key}.{name}. {suggest(name, known)}")
        listed = set(map(device_class, settings.devices))
        if left_out := [kind for kind in settings.present_devices() if kind not in listed]:
            section = next(iter(left_out[0].Keys.model_fields))
            raise UserError(
                f"{key}.{section} belongs to a device that {key}.devices leaves out. List it there."
            )
        return settings

    def device_keys(self) -> dict[type[Device], Section]:
        """The class of each listed device with its checked keys, and then of any other that has its keys."""
        given = self.model_extra or {}
        kinds = list(map(device_class, self.devices))
        if given:  # which spares a site without devices their imports
            built_in = map(device_class, built_in_devices())
            kinds += [kind for kind in built_in if kind.Keys.model_fields.keys() <= given.keys()]
        return {
            kind: kind.Keys.parse(
                "env", {name: given[name] for name in kind.Keys.model_fields if name in given}
            )
            for kind in kinds
        }

    def present_devices(self) -> dict[type[Device], Section]:
        """Those that the site has."""
        return {kind: keys for kind, keys in self.device_keys().items() if kind.is_present(keys)}

    @property
    def own_series(self) -> tuple[str, ...]:
        return tuple(name for kind in self.present_devices() for name in kind.series)

    def unguarded(self) -> Self:
        return super().unguarded().model_copy(update={"discharge_to_grid": True})
