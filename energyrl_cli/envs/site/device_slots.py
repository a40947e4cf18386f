"""The compiled half of a device: the functions that its NamedTuple supplies, and chains of devices.

`site` is the `SiteParams`. `net_kw` is the load less the generation, with what earlier devices take. A device
finds its own entries of the shared arrays by its `Places`. A slot that it does not supply does nothing.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.jit import slot, supplies


class Places(NamedTuple):
    """Where a device's entries begin, in each array that the devices share."""

    state: int
    control: int
    code: int  # in a row of `SiteParams.choices`
    row: int
    observed: int
    point: int


@slot
def run(
    device: Any, site: Any, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray, row: Any
) -> tuple[float, float, float]:
    """Advance the device's state, and fill in its columns unless `row` is None.

    Returns the power that it takes, its running cost, and how many kWh more it keeps on the site than before.
    """
    return 0.0, 0.0, 0.0


@slot
def taken_kw(device: Any, site: Any, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray) -> float:
    """The power that the next device should reckon with under these actions. It changes nothing."""
    return 0.0


@slot
def follow_rule(
    rule: Any, device: Any, site: Any, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> None:
    """Supplied by a rule: write its device's action."""


@slot
def decode(
    device: Any, site: Any, state: np.ndarray, t: int, net_kw: float, codes: np.ndarray, actions: np.ndarray
) -> None:
    """Write the action for the device's code among the `codes` of a discrete choice."""


@slot
def observe(device: Any, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    """Fill in the device's features."""


@slot
def worth(device: Any, site: Any, state: np.ndarray, t: int) -> float:
    """Roughly what the device has in store, in money."""
    return 0.0


@slot
def scatter(device: Any, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    """Give the device a random state, for the start of a training episode."""


@slot
def candidate_count(device: Any) -> int:
    """How many actions `propose` numbers."""
    return 1


@slot
def propose(
    device: Any, site: Any, state: np.ndarray, t: int, net_kw: float, number: int, actions: np.ndarray
) -> bool:
    """Write one of the actions that `value` should try. Returns False if it is needless here."""
    return True


@slot
def place(device: Any, point: np.ndarray, t: int, state: np.ndarray) -> None:
    """Write the state that a point of the grid stands for before step `t`."""


@slot
def locate(device: Any, state: np.ndarray, point: np.ndarray) -> None:
    """Write the coordinates of the device's state."""


class Nothing(NamedTuple):
    """The end of a chain, or a rule that leaves the action at 0."""

    is_nothing: bool = True


class Chain(NamedTuple):
    """Several devices as one, or their rules. Each meets the net load that those before it leave."""

    first: Any
    rest: Any


def chained(links: Sequence[Any]) -> Chain | Nothing:
    """A chain of some devices' parameters, or of their rules."""
    return Chain(links[0], chained(links[1:])) if links else Nothing()


def links_of(chain: Chain | Nothing) -> list[Any]:
    """The reverse of `chained`."""
    return [chain.first, *links_of(chain.rest)] if isinstance(chain, Chain) else []


@supplies(run, Chain)
def _run(
    chain: Chain, site: Any, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray, row: Any
) -> tuple[float, float, float]:
    first_kw, first_cost, first_kwh = run(chain.first, site, state, t, net_kw, actions, row)
    rest_kw, rest_cost, rest_kwh = run(chain.rest, site, state, t, net_kw + first_kw, actions, row)
    return first_kw + rest_kw, first_cost + rest_cost, first_kwh + rest_kwh


@supplies(taken_kw, Chain)
def _taken_kw(
    chain: Chain, site: Any, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> float:
    first_kw = taken_kw(chain.first, site, state, t, net_kw, actions)
    return first_kw + taken_kw(chain.rest, site, state, t, net_kw + first_kw, actions)


@supplies(follow_rule, Chain)
def _follow_rule(
    rules: Chain, chain: Chain, site: Any, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> None:
    follow_rule(rules.first, chain.first, site, state, t, net_kw, actions)
    left_kw = net_kw + taken_kw(chain.first, site, state, t, net_kw, actions)
    follow_rule(rules.rest, chain.rest, site, state, t, left_kw, actions)


@supplies(decode, Chain)
def _decode(
    chain: Chain, site: Any, state: np.ndarray, t: int, net_kw: float, codes: np.ndarray, actions: np.ndarray
) -> None:
    decode(chain.first, site, state, t, net_kw, codes, actions)
    left_kw = net_kw + taken_kw(chain.first, site, state, t, net_kw, actions)
    decode(chain.rest, site, state, t, left_kw, codes, actions)


@supplies(observe, Chain)
def _observe(chain: Chain, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    observe(chain.first, state, t, observed)
    observe(chain.rest, state, t, observed)


@supplies(worth, Chain)
def _worth(chain: Chain, site: Any, state: np.ndarray, t: int) -> float:
    return worth(chain.first, site, state, t) + worth(chain.rest, site, state, t)


@supplies(scatter, Chain)
def _scatter(chain: Chain, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    scatter(chain.first, state, t, rng)
    scatter(chain.rest, state, t, rng)


@supplies(candidate_count, Chain)
def _candidate_count(chain: Chain) -> int:
    return candidate_count(chain.first) * candidate_count(chain.rest)


@supplies(propose, Chain)
def _propose(
    chain: Chain, site: Any, state: np.ndarray, t: int, net_kw: float, number: int, actions: np.ndarray
) -> bool:
    own_number, rest_number = divmod(number, candidate_count(chain.rest))
    if not propose(chain.first, site, state, t, net_kw, own_number, actions):
        return False
    left_kw = net_kw + taken_kw(chain.first, site, state, t, net_kw, actions)
    return propose(chain.rest, site, state, t, left_kw, rest_number, actions)


@supplies(place, Chain)
def _place(chain: Chain, point: np.ndarray, t: int, state: np.ndarray) -> None:
    place(chain.first, point, t, state)
    place(chain.rest, point, t, state)


@supplies(locate, Chain)
def _locate(chain: Chain, state: np.ndarray, point: np.ndarray) -> None:
    locate(chain.first, state, point)
    locate(chain.rest, state, point)
