"""A site's best plan over some steps, as one linear program: a block for each device, and the meter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.site.device import Block, Device, Draw, Stretch
from energyrl_cli.envs.site.device_slots import links_of
from energyrl_cli.envs.site.params import INPUT, in_turns
from energyrl_cli.grid.bill_program import Imports, PlannedMonth, add_monthly_charges


class SolvedPlan(NamedTuple):
    actions: np.ndarray  # shaped (steps, 1, controls)
    loads_kw: np.ndarray  # what the devices ahead of the battery take
    gap: float  # how much lower the cost could still be


def _joined(draws: Sequence[Draw]) -> Draw:
    """The draws of several stretches, one after the other."""
    terms = [
        (np.concatenate([variables for variables, _ in alike]), alike[0][1])
        for alike in zip(*(draw.terms for draw in draws), strict=True)
    ]
    return Draw(terms, *(np.concatenate(parts) for parts in zip(*(draw[1:] for draw in draws), strict=True)))


class Horizon:
    """The program for some stretches that one bill ties together. `devices` come in their turns."""

    def __init__(self, devices: Sequence[Device], stretches: Sequence[Stretch]) -> None:
        self.site = stretches[0].site
        self.inputs = np.vstack([stretch.inputs for stretch in stretches])
        self._devices = devices
        self._load_count = len(links_of(self.site.loads))
        relative_gap = max(device.relative_gap for device in devices)
        self.program = Program(relative_gap, searches_nearby=self._load_count > 0)
        self._blocks, nets = zip(*map(self._add_devices, stretches), strict=True)
        self._net = _joined(nets)
        self.has_binaries = np.concatenate(
            [np.any([block.has_binaries for block in blocks], axis=0) for blocks in self._blocks]
        )
        self._add_meter()
        self._delivered_kw = stretches[0].state[self.site.delivery_place]

    @property
    def held(self) -> list[np.ndarray]:
        """For each stretch, the variables of the battery's charge before each step and after the last."""
        return [held for blocks in self._blocks if (held := blocks[self._load_count].held) is not None]

    def _add_devices(self, stretch: Stretch) -> tuple[list[Block], Draw]:
        """Returns each device's block, and the net load that they all leave."""
        base_kw = stretch.inputs[:, INPUT.net_kw]
        net = Draw([], base_kw, base_kw, base_kw)
        blocks: list[Block] = []
        for device, params in zip(self._devices, in_turns(self.site), strict=True):
            blocks.append(device.add_to(self.program, params, stretch, net))
            net = net.plus(blocks[-1].draw)
            if len(blocks) == self._load_count:
                limit_kw = stretch.inputs[:, INPUT.loads_limit_kw]
                at = np.flatnonzero(net.most_kw > base_kw + limit_kw)
                self.program.constrain(*net.terms_at(at), high=limit_kw[at])
                net = net._replace(most_kw=np.minimum(net.most_kw, base_kw + limit_kw))
        return blocks, net

    def _add_meter(self) -> None:
        """Add the power that is sold, bought and curtailed, which balances the net load."""
        program, inputs, net = self.program, self.inputs, self._net
        hours = self.site.step_hours
        sell_price = inputs[:, INPUT.export_price]
        buy_price = inputs[:, INPUT.price] + inputs[:, INPUT.carbon_price]
        export_limit_kw = inputs[:, INPUT.export_limit_kw]
        most_sold_kw = np.clip(-net.least_kw, 0, export_limit_kw)
        if not self.site.usage.discharges_to_grid:
            most_sold_kw = np.minimum(most_sold_kw, np.maximum(-inputs[:, INPUT.net_kw], 0))
        most_bought_kw = np.maximum(net.most_kw, 0)
        self._sold = sold = program.variables(most_sold_kw, -sell_price * hours)
        self._bought = bought = program.variables(most_bought_kw, buy_price * hours)
        balance = [(sold, 1), (bought, -1), *net.terms]

        most_curtailed_kw = np.maximum(-inputs[:, INPUT.net_kw] - export_limit_kw, 0)
        if most_curtailed_kw.any():
            curtailed = program.variables(most_curtailed_kw)
            balance.append((curtailed, 1))
            # Generation is curtailed only while the export is at its limit and nothing is bought.
            pays = (sell_price < 0) & (most_sold_kw > 0) | (buy_price < 0) & (most_bought_kw > 0)
            at = np.flatnonzero((most_curtailed_kw > 0) & (pays | (self.site.weights.swing_per_kw > 0)))
            is_curtailing = program.variables(np.ones(len(at)), binary=True)
            program.constrain((curtailed[at], 1), (is_curtailing, -most_curtailed_kw[at]), high=0)
            program.constrain((sold[at], 1), (is_curtailing, -export_limit_kw[at]), low=0)
            program.constrain((bought[at], 1), (is_curtailing, most_bought_kw[at]), high=most_bought_kw[at])
            self.has_binaries[at] = True
        program.constrain(*balance, low=-net.base_kw, high=-net.base_kw)

        both_pay = (sell_price > buy_price) & (most_sold_kw > 0) & (most_bought_kw > 0)
        program.one_of(sold[both_pay], most_sold_kw[both_pay], bought[both_pay], most_bought_kw[both_pay])
        self.has_binaries |= both_pay

        weights = self.site.weights
        own_kw = np.maximum(net.base_kw, -export_limit_kw)
        own_bill = hours * own_kw @ np.where(own_kw > 0, buy_price, sell_price)
        program.count_from(weights.bill * own_bill + weights.swing_per_kw * np.abs(np.diff(own_kw)).sum())

    def add_months(self, months: Sequence[PlannedMonth], idle_grid_kw: np.ndarray | float = 0.0) -> None:
        """Add what ties a month's steps. Its accounts rest on the import less export `idle_grid_kw`."""
        inputs, net = self.inputs, self._net
        hours = self.site.step_hours
        through_kw = inputs[:, INPUT.through_kw]
        imports = Imports(
            terms=[(self._bought, 1)],
            base_kw=through_kw,
            lowest_kw=through_kw + np.maximum(net.least_kw, 0),
            highest_kw=through_kw + np.maximum(net.most_kw, 0),
            net_changes=[(self._bought, 1), (self._sold, -1)],
            net_change_kw=np.zeros(len(inputs)) - idle_grid_kw,
            most_change_kw=np.abs([net.least_kw, net.most_kw]).max(),
        )
        sale = inputs[:, INPUT.export_price] * hours
        purchase = inputs[:, INPUT.price] * hours
        bill = [(self._sold, -sale), (self._bought, purchase)], (purchase - sale) * through_kw
        add_monthly_charges(self.program, months, imports, bill, hours)

    def favour_loads_now(self, per_kwh: float) -> None:
        """Credit the devices ahead of the battery with this much for each kWh of the first step."""
        for block in self._blocks[0][: self._load_count]:
            for variables, factor in block.draw.terms:
                self.program.set_costs(variables[:1], -per_kwh * factor * self.site.step_hours)

    def _weigh(self) -> None:
        """Turn the objective from money into the reward of a site that weighs imports and swings too."""
        program, weights, delivered_kw = self.program, self.site.weights, self._delivered_kw
        sold, bought = self._sold, self._bought
        program.scale_costs(weights.bill)
        unbounded = np.full(len(sold), np.inf)
        program.constrain((program.variables(unbounded, weights.import_per_kw), 1), (bought, -1), low=0)
        swing = program.variables(unbounded, weights.swing_per_kw)
        for sign in (1, -1):
            program.constrain((swing[:1], 1), (sold[:1], sign), (bought[:1], -sign), low=sign * delivered_kw)
            change = [(sold[1:], sign), (bought[1:], -sign), (sold[:-1], -sign), (bought[:-1], sign)]
            program.constrain((swing[1:], 1), *change, low=0)

    def solve(self) -> SolvedPlan:
        """The best plan."""
        if self.site.weights.import_per_kw or self.site.weights.swing_per_kw:
            self._weigh()
        values, gap = self.program.solve()
        actions = np.zeros((len(self.inputs), 1, len(self._devices)))
        loads_kw = np.zeros(len(self.inputs))
        for turn, device in enumerate(self._devices):
            own = [blocks[turn] for blocks in self._blocks]
            actions[:, 0, device.at.control] = np.concatenate([block.actions(values) for block in own])
            if turn < self._load_count:
                loads_kw += np.concatenate([block.draw.solved_kw(values) for block in own])
        return SolvedPlan(actions, loads_kw, gap)
