"""From a policy's band to the one that is sent: steady within a step, and within what the call allows."""

import numpy as np

from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.envs.site.band import RESOLUTION_SHARE, Band, rounded_down, rounded_up
from energyrl_cli.grid.connection import ConnectedSettings
from energyrl_cli.physics.battery import Battery

DECIMALS = 6
NEGLIGIBLE_KW = 10**-DECIMALS
# An edge that the cap has pressed down follows the load back up only in moves of at least this many notches.
LEAST_RISE_NOTCHES = 2.5
# A reserve is filled at this share of the rating at least, even if that raises the month's peak.
LEAST_RESERVE_POWER_SHARE = 0.25


class Steadier:
    """Holds a band's edges through a step's calls, since some inverters wear when they are written to."""

    def __init__(self, battery: Battery) -> None:
        notch_kw = RESOLUTION_SHARE * max(battery.power_kw, battery.charge_power_kw)
        self._least_rise_kw = LEAST_RISE_NOTCHES * notch_kw
        self._step: int | None = None
        self._held = Band(0.0, 0.0, np.inf, 0.0, 0.0)
        self._is_pressed_down = False

    def start_anew(self) -> None:
        """Let the next band stand as it is, as when new prices have come or a car is plugged in."""
        self._step = None

    def steadied(self, band: Band, step: int) -> Band:
        """The band with the edges of the step's earlier calls, wherever those still hold `battery_kw`."""
        held = self._held
        is_first = step != self._step
        may_rise = self._is_pressed_down and band.min_kw > held.min_kw + self._least_rise_kw
        if is_first or may_rise or held.min_kw > band.battery_kw + NEGLIGIBLE_KW:
            self._is_pressed_down = band.net_kw + band.battery_kw >= band.import_cap_kw - NEGLIGIBLE_KW
        else:
            band = band._replace(min_kw=held.min_kw)
        if not is_first and held.max_kw >= band.battery_kw - NEGLIGIBLE_KW:
            band = band._replace(max_kw=held.max_kw)
        self._step = step
        self._held = band
        return band


def under_cap(band: Band, battery: Battery, cap_kw: float) -> Band:
    """The band with a cap of at most `cap_kw`, which its lower edge keeps at the measured load."""
    min_kw = min(band.min_kw, rounded_down(battery, cap_kw - band.net_kw))
    return band._replace(min_kw=min_kw, import_cap_kw=min(band.import_cap_kw, cap_kw))


def with_reserve(band: Band, battery: Battery, missing_kwh: float, settings: ConnectedSettings) -> Band:
    """The band that keeps a reserve, to which the battery lacks `missing_kwh`. That is negative above it.

    The reserve comes before the month's peak, but the connection's limit comes before the reserve.
    """
    import_limit_kw = settings.grid.most_import_kw
    if missing_kwh > 0:
        under_peak_kw = max(
            band.import_cap_kw - band.net_kw, LEAST_RESERVE_POWER_SHARE * battery.charge_power_kw
        )
        from_grid_kw = under_peak_kw if settings.battery.charge_from_grid else 0.0
        least_kw = min(missing_kwh * battery.charge_kw_per_kwh, from_grid_kw)
        band = band._replace(max_kw=battery.charge_power_kw)
    else:
        least_kw = missing_kwh * battery.discharge_kw_per_kwh
    if least_kw <= -battery.power_kw:
        return band

    floor_kw = min(rounded_up(battery, least_kw), rounded_down(battery, import_limit_kw - band.net_kw))
    # A cap would draw on the battery without bound, and so on the reserve. The lower edge does its job.
    return band._replace(
        min_kw=max(band.min_kw, floor_kw),
        max_kw=max(band.max_kw, floor_kw),
        import_cap_kw=import_limit_kw,
        battery_kw=max(band.battery_kw, min(least_kw, import_limit_kw - band.net_kw)),
    )


def within_limits(band: Band, battery: Battery, call: Measurement) -> Band:
    """The band as it is sent: rounded, within what the battery can do now, and with `battery_kw` inside."""
    lowest_kw = -min(battery.power_kw, np.inf if call.discharge_limit_kw is None else call.discharge_limit_kw)
    highest_kw = min(
        battery.charge_power_kw, np.inf if call.charge_limit_kw is None else call.charge_limit_kw
    )

    def edge(power_kw: float) -> float:
        return min(max(round(float(power_kw), DECIMALS), lowest_kw), highest_kw) + 0.0  # never -0.0

    min_kw = edge(band.min_kw)
    max_kw = edge(band.max_kw)
    return band._replace(min_kw=min_kw, max_kw=max_kw, battery_kw=min(max(band.battery_kw, min_kw), max_kw))


def target_soc_kwh(band: Band, battery: Battery, soc_kwh: float) -> float | None:
    """The charge after a step at the band's inner edge, if the band forces a charge or a discharge."""
    if band.min_kw > 0:
        target_kwh = soc_kwh + band.min_kw * battery.stored_kwh_per_kw
    elif band.max_kw < 0:
        target_kwh = soc_kwh + band.max_kw * battery.drawn_kwh_per_kw
    else:
        return None
    return min(max(round(target_kwh, 3), battery.min_kwh), battery.max_kwh)
