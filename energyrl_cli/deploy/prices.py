"""Taking a call's list of market prices into the controller's memory."""

import numpy as np

from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.lists import by_part, step_means
from energyrl_cli.deploy.memory import PRICES, Memory
from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.grid.rates import Rates

PER_KWH = {None: 1.0, "per_kwh": 1.0, "cents_per_kwh": 0.01, "per_mwh": 0.001}
# Prices in cents are 100 times too high. A market's are this far above their usual level only for hours.
MOST_TIMES_USUAL = 20
LONGEST_SPIKE_HOURS = 6


class PriceBook:
    """Reads price lists for one run."""

    def __init__(self, system: SiteSystem, clock: SiteClock, memory: Memory) -> None:
        self._system = system
        self._clock = clock
        self._memory = memory
        series = system.site.series
        self._usual = {name: float(np.nanmean(np.abs(series[name]))) for name in PRICES if name in series}

    def remember(self, call: Measurement) -> tuple[list[str], bool]:
        """Remember the call's prices. Returns notes on them, and whether any is new.

        A mistake raises FieldError first.
        """
        if not (call.prices and self._system.is_market):
            return [], False
        site = self._system.site
        own_s = 60 * site.sources.get("price", {}).get("step_minutes", site.step_s / 60)
        steps, parts = by_part(call, "prices", PRICES, self._clock, self._memory.layout, own_s)
        parts = {name: values * PER_KWH[call.price_unit] for name, values in parts.items()}
        notes = self._take_out_surcharges(call, steps, parts["price"])
        for name, usual in self._usual.items():
            known = parts[name][~np.isnan(parts[name])]
            if len(known) and np.median(np.abs(known)) > MOST_TIMES_USUAL * usual:
                notes.append(
                    f"The {name}s are about {np.median(known):.3g} per kWh, and the run's were about "
                    f"{usual:.2g}. "
                    "If they are in cents or per MWh, say so in price_unit."
                )
                hours = len(known) / parts[name].shape[1] * self._system.site.step_hours
                if hours > LONGEST_SPIKE_HOURS:
                    return [*notes, "They cannot be true, and are not remembered."], False

        has_news = False
        for name in PRICES:
            # A list may begin or end within a step, whose other parts then keep their prices.
            before = self._memory.read([f"{name}_parts"], steps[0], steps[-1] + 1)[f"{name}_parts"]
            is_new = ~np.isnan(parts[name]) & (parts[name] != before)
            if (is_changed := is_new.any(axis=1)).any():
                merged = np.where(is_new, parts[name], before)[is_changed]
                self._memory.write(steps[is_changed], {f"{name}_parts": merged, name: step_means(merged)})
                has_news = True
        return notes, has_news

    def _take_out_surcharges(self, call: Measurement, steps: np.ndarray, prices: np.ndarray) -> list[str]:
        """Make `prices` the market's own, in place, since the tariff will add its tax and fees again."""
        if not (call.prices_include_tax or call.prices_include_fees):
            return []
        tariff = self._system.tariff
        rates = Rates(tariff, self._clock.site_on(steps[0], steps[-1] + 1, call.time, {}))
        if tariff.imports.market_share or tariff.exports is None:
            terms, price = tariff.imports, rates.imports
        else:
            terms, price = tariff.exports, rates.exports
        with_tax = 1 + terms.tax_share
        if call.prices_include_tax:
            prices /= with_tax
        if call.prices_include_fees:
            prices -= price.by_clock[: len(steps), None] / with_tax
            prices /= terms.market_share or 1.0
        if call.prices_include_tax and not terms.tax_share:
            return ["The run's tariff has no tax_share, so no tax is taken out of the prices."]
        return []
