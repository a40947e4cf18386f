"""Checking a call's readings against what the site can do, and turning them into the run's series."""

from dataclasses import dataclass, field

import numpy as np

from energyrl_cli.deploy.memory import FLOWS, LEVELS, Memory
from energyrl_cli.deploy.messages import FieldError, Measurement
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.grid.forecast import NET_LOAD_PARTS
from energyrl_cli.physics.battery import Battery

# A store that reads more than this share of its size is taken for a mistake, such as percent for kWh.
MOST_FULL = 1.1
# A reading cannot be true above this many times the highest flow in the run's data. One in W is 1,000 times
# too high, and a site may well grow. A false load would set the month's peak, so its bound is the tighter.
MOST_TIMES_HIGHEST = {"load": 5, "pv": 10, "wind": 10}
ALWAYS_POSSIBLE_KW = 30.0  # the smallest home may get a charger for a car
MOST_CARBON_KG_PER_KWH = 5.0
# How many steps of charging that never take the charge above 1 show that it is sent as a share.
SHARE_STEPS = 3


@dataclass
class Readings:
    """What a call says, as far as it can be true."""

    flows: dict[str, float] | None  # as the run's series, or None if there is nothing to go by
    soc_kwh: float
    is_believed: bool = True  # if not, earlier readings stand in, and nothing of the call is remembered
    notes: list[str] = field(default_factory=list)


class Screen:
    """What is plausible at one run's site."""

    def __init__(self, system: SiteSystem, battery: Battery) -> None:
        self._system = system
        self._site = system.site
        self._variables = {variable.name: variable for variable in system.state_variables()}
        self._battery = battery
        self.most_taken_kw = sum(device.most_kw for device in system.devices)
        own_flows = [self._site.series[name] for name in NET_LOAD_PARTS if name in self._site.series]
        self._highest_kw = float(np.nanmax(np.abs(own_flows)))

    def most_kw(self, flow: str) -> float:
        """The highest reading of "load", "pv" or "wind" that can be true."""
        return max(MOST_TIMES_HIGHEST[flow] * self._highest_kw, ALWAYS_POSSIBLE_KW)

    @property
    def most_import_kw(self) -> float:
        return self.most_kw("load") + self.most_taken_kw

    def refuse_mistakes(self, call: Measurement) -> None:
        """Raise FieldError if a needed load is missing, or a store reads far more than it holds."""
        if call.load_kw is None and "load" in self._site.series:
            raise FieldError("load_kw", "it is missing")
        capacity_kwh = self._system.settings.battery.capacity_kwh
        sizes_kwh = {"soc_kwh": capacity_kwh, "reserve_kwh": capacity_kwh}
        if "hydrogen_kwh" in self._variables:
            sizes_kwh["hydrogen_kwh"] = self._variables["hydrogen_kwh"].high
        for name, size_kwh in sizes_kwh.items():
            if (getattr(call, name) or 0.0) > MOST_FULL * size_kwh:
                raise FieldError(name, f"it should be in kWh, and the store holds {size_kwh:g}")

    def readings(self, call: Measurement, memory: Memory, step: int, called_s: int) -> Readings:
        """The call's readings. Where one cannot be true, the last call's stand in if that was just before."""
        readings = Readings(self._flows(call), call.soc_kwh, notes=self._unused_fields(call))
        if doubts := self._impossible_flows(call):
            earlier = [{name: float(memory.at(name, one)) for name in FLOWS} for one in (step, step - 1)]
            readings.flows = next((flows for flows in earlier if not np.isnan(flows["pv"])), None)
        if (last_kwh := self._charge_before_a_share(call, memory, step, called_s)) is not None:
            doubts.append(
                f"soc_kwh={call.soc_kwh:g} cannot be true so soon after {last_kwh:.3g}. Is it a share?"
            )
            readings.soc_kwh = last_kwh
        if doubts:
            readings.is_believed = False
            readings.notes += [*doubts, "This call's readings are not remembered."]
        readings.notes += self._doubts(call, memory, step)
        return readings

    def _flows(self, call: Measurement) -> dict[str, float]:
        """The measurements as the run's series. A site that was known by its meter alone saw net flows."""
        site = self._site
        now = {"load": call.load_kw or 0.0, "pv": call.pv_kw, "wind": call.wind_kw}
        carbon = call.carbon
        if carbon is None or carbon > MOST_CARBON_KG_PER_KWH:
            carbon = float(np.nanmean(site.series["carbon"])) if "carbon" in site.series else 0.0
        return self.as_series(now) | {"carbon": carbon}

    def as_series(self, flows_kw: dict[str, float]) -> dict[str, float]:
        """Load, PV and wind as the run's data had them."""
        site = self._site
        now = {name: power_kw if name in site.series else 0.0 for name, power_kw in flows_kw.items()}
        if "load" in site.series and "grid_import" in site.sources and "pv" not in site.sources:
            net_kw = now["load"] - now["pv"] - now["wind"]
            return {"load": max(net_kw, 0.0), "pv": max(-net_kw, 0.0), "wind": 0.0}
        return now

    def _impossible_flows(self, call: Measurement) -> list[str]:
        doubts = []
        for flow in NET_LOAD_PARTS:
            reading_kw = getattr(call, f"{flow}_kw") or 0.0
            if flow not in self._site.series:
                continue
            if abs(reading_kw) > self.most_kw(flow):
                doubts.append(
                    f"{flow}_kw={reading_kw:g} cannot be true at a site whose data reach "
                    f"{self._highest_kw:.3g} kW. Is it in W?"
                )
            elif flow != "load" and reading_kw < 0 and reading_kw < self._least_generation_kw(flow):
                doubts.append(f"{flow}_kw={reading_kw:g} cannot be true. Generation should be positive.")
        return doubts

    def _least_generation_kw(self, flow: str) -> float:
        """An inverter draws a little at night, but not a tenth of the site's highest flow."""
        return min(float(np.nanmin(self._site.series[flow])), 0.0) - 0.1 * self._highest_kw

    def _charge_before_a_share(
        self, call: Measurement, memory: Memory, step: int, called_s: int
    ) -> float | None:
        """The last step's charge, if the battery cannot have fallen from there to a value like a share."""
        last_kwh = float(memory.at("levels_at_call", step - 1)[LEVELS.index("soc_kwh")])
        last_s = float(memory.at("called_s", step - 1))
        steps_since = max((called_s - last_s) / self._site.step_s, 1.0)
        most_drawn_kwh = MOST_FULL * self._battery.power_kw * self._battery.drawn_kwh_per_kw * steps_since
        return last_kwh if 0 < call.soc_kwh <= 1 < last_kwh - most_drawn_kwh else None

    def _is_always_a_share(self, call: Measurement, memory: Memory, step: int) -> bool:
        """Whether the charge has never been above 1 in the last week, although the battery was charged."""
        if not 0 < call.soc_kwh <= 1:
            return False
        week = memory.read(("levels_at_call", "state_after"), step - 7 * 86_400 // self._site.step_s, step)
        sent_kwh = week["levels_at_call"][:, LEVELS.index("soc_kwh")]
        expected_kwh = week["state_after"][:, list(self._variables).index("soc_kwh")]
        is_expected_above = (expected_kwh > 1.2) & ~np.isnan(sent_kwh)
        return not (sent_kwh > 1).any() and int(is_expected_above.sum()) >= SHARE_STEPS

    def _doubts(self, call: Measurement, memory: Memory, step: int) -> list[str]:
        """Notes on readings that are used, or replaced, without setting the whole call aside."""
        notes = []
        if self._is_always_a_share(call, memory, step):
            notes.append("soc_kwh has not been above 1, although the battery was to charge. Is it a share?")
        if "carbon" in self._site.series and call.carbon is None:
            notes.append("carbon is missing, so the run's mean stands in.")
        elif "carbon" in self._site.series and (call.carbon or 0.0) > MOST_CARBON_KG_PER_KWH:
            notes.append(f"carbon={call.carbon:g} cannot be true in kg per kWh, so the run's mean stands in.")
        rating_kw = max(self._battery.power_kw, self._battery.charge_power_kw)
        for name in ("charge_limit_kw", "discharge_limit_kw"):
            if (getattr(call, name) or 0.0) > 20 * rating_kw:
                notes.append(f"{name} is far above the battery's {rating_kw:.3g} kW. Is it in W?")
        return notes

    def _unused_fields(self, call: Measurement) -> list[str]:
        """A note for each field that was given and that this run has no use for."""
        is_used = {
            "load_kw": "load" in self._site.series,
            "wind_kw": "wind" in self._site.series,
            "carbon": "carbon" in self._site.series,
            "prices": self._system.is_market,
            "hydrogen_kwh": "hydrogen_kwh" in self._variables,
            "month_peak_kw": "peak_kw" in self._variables,
        }
        unused = [name for name in is_used if getattr(call, name) and not is_used[name]]
        return [f"The run's plant and tariff have no use for {name}." for name in unused]
