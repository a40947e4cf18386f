"""Model predictive control."""

import numpy as np
import pytest

from energyrl_cli.grid.forecast import Forecaster
from tests.helpers import make_site, settings_for, train_and_score


@pytest.mark.slow
@pytest.mark.parametrize(
    "words", [(), ("env.peak_charge_per_kw_month=10.0",), ("env=hydrogen", "env.case=3")]
)
def test_where_every_day_is_the_same_mpc_is_near_the_optimum(words):
    hour = np.arange(24 * 9) % 24
    site = make_site(4.0 + 6 * (hour == 18), pv=9.0 * (abs(hour - 12) < 2))
    assert (
        train_and_score(settings_for(*words, "agent=mpc"), site)[1].kpis["optimum_share"] > 0.75
    )  # the first day has no past


def test_a_forecast_has_tomorrows_prices_only_once_they_are_published():
    hours = np.arange(96.0)
    forecast = Forecaster(make_site(np.ones(96), price=hours), np.full(96, True), 13, 24, 7, 3)
    # At noon, today's prices stand in for tomorrow's.
    assert list(forecast(36)["price"]) == [*hours[36:48], *hours[24:36]]
    assert list(forecast(37)["price"]) == list(hours[37:61])
