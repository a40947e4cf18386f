"""What each situation of a prototype policy has come to mean, in the features that count for it."""

import numpy as np
import pandas as pd

from energyrl_cli.agents.deep.situations import WEIGHTS, distances, input_gaps
from energyrl_cli.core.task import Arrays

# A description names a feature that makes up this share of the distances from a situation,
LEAST_WEIGHT_SHARE = 0.08
# with the range that holds all but this share of the steps that are like it, at either end,
TAIL_SHARE = 0.025
# if that range leaves out at least this share of all steps.
LEAST_EXCLUDED_SHARE = 0.1
FEWEST_STEPS = 10


def most_like(policy: Arrays, features: np.ndarray) -> np.ndarray:
    """For each row of features, the nearest situation, or -1 if it is too far from all to make any act."""
    found = np.where(policy["steepness"] > 0, distances(policy, features), np.inf)
    return np.where(found.min(axis=1) < 1, found.argmin(axis=1), -1)


def described(policy: Arrays, features: np.ndarray) -> Arrays:
    """Each situation's weights and ranges by feature, from the features that the policy met in training.

    A feature that its description leaves out has an endless range.
    """
    periods = policy["periods"]
    by_input = input_gaps(policy, features).mean(axis=0) * policy[WEIGHTS]
    # A feature with a period has a second input, its cosine, after all the others.
    weights = by_input[:, : len(periods)].copy()
    weights[:, periods > 0] += by_input[:, len(periods) :]
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-12)

    lows, highs = np.full(weights.shape, -np.inf), np.full(weights.shape, np.inf)
    nearest = most_like(policy, features)
    for situation, own_weights in enumerate(weights):
        if len(alike := features[nearest == situation]) < FEWEST_STEPS:
            continue
        low, high = np.quantile(alike, [TAIL_SHARE, 1 - TAIL_SHARE], axis=0)
        excluded_share = ((features < low) | (features > high)).mean(axis=0)
        is_named = (own_weights >= LEAST_WEIGHT_SHARE) & (excluded_share >= LEAST_EXCLUDED_SHARE)
        lows[situation, is_named], highs[situation, is_named] = low[is_named], high[is_named]
    return {"weight_shares": weights, "described_lows": lows, "described_highs": highs}


def described_share(policy: Arrays, features: np.ndarray) -> float | None:
    """Of the rows that are most like some situation, the share that fits all of its description."""
    nearest = most_like(policy, features)
    alike, nearest = features[nearest >= 0], nearest[nearest >= 0]
    slack = 1e-6 * (1 + np.abs(alike))
    fits = (alike >= policy["described_lows"][nearest] - slack) & (
        alike <= policy["described_highs"][nearest] + slack
    )
    return float(fits.all(axis=1).mean()) if len(alike) else None


def description_table(policy: Arrays) -> pd.DataFrame:
    """A row for each situation and feature, the heaviest first. Only a named one has `from` and `to`."""
    index = pd.MultiIndex.from_product(
        [policy["prototypes"], policy["state"]], names=["prototype", "feature"]
    )
    arrays = {
        "weight": "weight_shares",
        "from": "described_lows",
        "to": "described_highs",
        "defined_at": "prototype_states",
    }
    table = pd.DataFrame({column: policy[name].ravel() for column, name in arrays.items()}, index)
    situation = np.arange(len(table)) // len(policy["state"])
    return (
        table.iloc[np.lexsort([-table["weight"], situation])].replace([-np.inf, np.inf], np.nan).reset_index()
    )


def descriptions(policy: Arrays) -> dict[str, str]:
    """A sentence for each situation. A policy of another form, or one from release 0.1, has none."""
    if "weight_shares" not in policy:
        return {}
    sentences = {}
    for (name, rows), steepness in zip(
        description_table(policy).groupby("prototype", sort=False), policy["steepness"], strict=True
    ):
        parts = [
            f"{row['feature']} is from {row['from']:.3g} to {row['to']:.3g} (weight {row['weight']:.0%})"
            for row in rows.dropna().to_dict("records")
        ]
        meaning = (
            f"acts where {', '.join(parts)}" if parts else "acts too seldom or too widely to be described"
        )
        sentences[str(name)] = f"The prototype {name} {meaning if steepness else 'never acts'}."
    return sentences
