"""Telling a late call from the first right one after a call with a wrong date."""

import numpy as np

# No call is overtaken by one from this much later. The later one must have had a wrong date.
LONGEST_DELAY_HOURS = 3


class Timeline:
    """Follows the order of the calls."""

    def __init__(self, step_hours: float) -> None:
        self._longest_delay_steps = LONGEST_DELAY_HOURS / step_hours
        self._late_steps: list[int] = []  # of the late calls in a row

    def is_long_gap(self, earlier_step: int, step: int) -> bool:
        """Whether the second step is so long after the first that its date may be wrong."""
        return step - earlier_step > self._longest_delay_steps

    def is_late(self, step: int, called_steps: np.ndarray) -> bool:
        """Whether a call for `step` is late, given the steps that had a call before.

        If it is not, although there are later steps, those had a wrong date and should be forgotten.
        """
        later_steps = called_steps[called_steps > step]
        if not len(later_steps):
            self._late_steps = []
            return False
        if later_steps[0] == step + 1:  # it lies within the history, which is never rewritten
            self._late_steps = []
            return True

        goes_on = bool(self._late_steps) and step >= self._late_steps[-1]
        self._late_steps = [*self._late_steps[-len(later_steps) :], step] if goes_on else [step]
        if len(later_steps) == 1:
            has_history = len(called_steps) > 1
            return not (goes_on or (has_history and self.is_long_gap(step, later_steps[0])))
        # Of two clocks, the one that has run for more steps is believed.
        self._late_steps = sorted(set(self._late_steps))
        return len(self._late_steps) <= len(later_steps)
