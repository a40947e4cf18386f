"""Taking a call's list of market prices into the controller's memory."""

from collections.abc import Sequence

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.memory import PRICES, Memory
from energyrl_cli.deploy.messages import FieldError, Measurement, PublishedPrice
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.value_support import ValuedSystem

PER_KWH = {None: 1.0, "per_kwh": 1.0, "cents_per_kwh": 0.01, "per_mwh": 0.001}
REACH_DAYS = 30  # prices further from the call than this are taken for a mistake
LONGEST_PRICE_S = 3600  # unless an entry names its end
# Prices in cents are 100 times too high. A market's are this far above their usual level only for hours.
MOST_TIMES_USUAL = 20
LONGEST_SPIKE_HOURS = 6


def _step_means(parts: np.ndarray) -> np.ndarray:
    """The mean of each row's parts that are known. A level price comes back exactly."""
    is_known = ~np.isnan(parts)
    first = parts[np.arange(len(parts)), is_known.argmax(axis=1)]
    return first + np.nansum(parts - first[:, None], axis=1) / np.maximum(is_known.sum(axis=1), 1)


class PriceBook:
    """Reads price lists for one run."""

    def __init__(self, system: ValuedSystem, clock: SiteClock, memory: Memory) -> None:
        self._system = system
        self._clock = clock
        self._memory = memory
        series = system.site.series
        self._usual = {name: float(np.nanmean(np.abs(series[name]))) for name in PRICES if name in series}

    def remember(self, call: Measurement, step: int) -> tuple[list[str], bool]:
        """Remember the call's prices. Returns notes on them, and whether any is new.

        A mistake raises FieldError first.
        """
        if not (call.prices and self._system.is_market):
            return [], False
        steps, parts = self._by_part(call, call.prices, step)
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
                self._memory.write(steps[is_changed], {f"{name}_parts": merged, name: _step_means(merged)})
                has_news = True
        return notes, has_news

    def _spans_s(self, call: Measurement, entries: Sequence[PublishedPrice]) -> tuple[np.ndarray, np.ndarray]:
        """When each entry starts and ends.

        One that names no end lasts until the next. Before a hole, or at the list's end, it lasts as long as
        the one before it, and if it stands alone for the step of the run's price series.
        """
        clock = self._clock
        starts_s = np.array([clock.seconds(entry.time, "prices.time", call.time) for entry in entries])
        distinct_s, places = np.unique(starts_s, return_inverse=True)
        site = self._system.site
        own_s = 60 * site.sources.get("price", {}).get("step_minutes", site.step_s / 60)
        gaps_s = np.diff(distinct_s)
        length_s = min(gaps_s.min() if len(gaps_s) else own_s, LONGEST_PRICE_S)
        lengths_s = []
        for gap_s in [*gaps_s, np.inf]:
            length_s = gap_s if gap_s <= LONGEST_PRICE_S else length_s
            lengths_s.append(length_s)
        ends_s = starts_s + np.array(lengths_s, dtype=np.int64)[places]
        for place, entry in enumerate(entries):
            if entry.end is not None:
                ends_s[place] = clock.seconds(entry.end, "prices.end", call.time)
        if (ends_s <= starts_s).any():
            raise FieldError("prices.end", "it should be after the entry's start")
        return starts_s, ends_s

    def _by_part(
        self, call: Measurement, entries: Sequence[PublishedPrice], step: int
    ) -> tuple[np.ndarray, Arrays]:
        """The steps that the entries span, and each price per kWh in each part of those, or NaN."""
        clock = self._clock
        layout = self._memory.layout
        starts_s, ends_s = self._spans_s(call, entries)
        now_s = clock.start_s(step)
        is_near = np.abs(starts_s - now_s) < REACH_DAYS * 86_400
        if not is_near.any():
            raise FieldError("prices.time", f"none is within {REACH_DAYS} days of the call's time")
        last_s = min(ends_s[is_near].max(), now_s + REACH_DAYS * 86_400) - 1
        steps = np.arange(clock.step_at(starts_s[is_near].min()), clock.step_at(last_s) + 1)
        within_s = (np.arange(layout.price_parts) + 0.5) * layout.step_s / layout.price_parts
        middles_s = (clock.start_s(steps)[:, None] + within_s).ravel()

        parts = {name: np.full(len(middles_s), np.nan) for name in PRICES}
        spans = np.searchsorted(middles_s, np.column_stack([starts_s, ends_s]))
        for entry, (first, end) in zip(entries, spans.tolist(), strict=True):  # of two for one time, the last
            for name in PRICES:
                if (price := getattr(entry, name)) is not None:
                    parts[name][first:end] = price * PER_KWH[call.price_unit]
        return steps, {name: values.reshape(len(steps), -1) for name, values in parts.items()}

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
