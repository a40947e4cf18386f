"""q_table.png: a Q-table's best action and its values, over the hour and the charge.

Every job of a sweep gets one, so it is drawn with Pillow. Matplotlib would take longer than the training.
"""

import functools
import io
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from energyrl_cli.agents.tabular.table import main_features, state_edges
from energyrl_cli.core.task import Arrays

PANEL = (420, 190)  # width and height of a map, in pixels
CELL = (500, 290)  # of a map with its labels
CORNER = (62, 32)  # where the map lies in that
HEADING_HEIGHT = 56
MOST_VALUE_MAPS = 5
MOST_TICKS = 8
# Okabe and Ito's colours, which stay apart for colour-blind readers.
ACTION_COLOURS = np.array(
    [
        (0, 114, 178),
        (230, 159, 0),
        (0, 158, 115),
        (213, 94, 0),
        (204, 121, 167),
        (86, 180, 233),
        (240, 228, 66),
    ]
)
WORSE, EQUAL, BETTER = (178, 24, 43), (255, 255, 255), (33, 102, 172)
NEVER_MET = (215, 215, 215)


@functools.cache
def _lettering(text: str) -> Image.Image:
    """A text as a mask. The jobs of a sweep share nearly all of theirs."""
    font = ImageFont.load_default(13)
    mask = Image.new("L", (round(font.getlength(text)) + 1, 17))
    ImageDraw.Draw(mask).text((0, 0), text, fill=255, font=font)
    return mask


def _write(image: Image.Image, text: str, x: float, y: float, align: float = 0.0) -> int:
    """Write a line, whose share `align` lies left of x. Returns its width."""
    mask = _lettering(text)
    image.paste("black", (round(x - align * mask.width), round(y)), mask)
    return mask.width


def action_maps(policy: Arrays, features: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The votes for each action, and its value less the mean of all. Both are shaped (up, across, actions).

    Along other features, and over a fleet's agents, each state counts by how often training met it.
    """
    edges = state_edges(policy)
    q = policy["q"]
    visits = policy["visits"].sum(axis=2, keepdims=True)
    # A spare axis of length 1 follows the features, and runs up if no feature does.
    shape = (len(q), *(len(own) + 1 for own in edges.values()), 1, q.shape[2])
    across, up, *_ = [*(1 + list(edges).index(name) for name in features), len(shape) - 2]

    def summed(by_state: np.ndarray) -> np.ndarray:
        moved = np.moveaxis((by_state * visits).reshape(shape), [up, across], [0, 1])
        return moved.sum(axis=tuple(range(2, moved.ndim - 1)))

    votes = summed(np.eye(q.shape[2])[q.argmax(axis=2)])
    leads = summed(q - q.mean(axis=2, keepdims=True)) / np.maximum(votes.sum(axis=2, keepdims=True), 1)
    return votes, leads


def _draw_map(
    image: Image.Image, number: int, title: str, colours: np.ndarray, axes: list[Any]
) -> tuple[int, int]:
    """Draw a map, and return where its legend goes. `axes` are (name, edges), across and then up."""
    left = number % 2 * CELL[0] + CORNER[0]
    top = number // 2 * CELL[1] + CORNER[1] + HEADING_HEIGHT
    width, height = PANEL
    cells = Image.fromarray(colours[::-1].astype(np.uint8))
    image.paste(cells.resize(PANEL, Image.Resampling.NEAREST), (left, top))
    ImageDraw.Draw(image).rectangle((left - 1, top - 1, left + width, top + height), outline="grey")
    _write(image, title, left, top - 22)
    for (name, edges), is_across in zip(axes, (True, False), strict=False):
        stride = max(-(-len(edges) // MOST_TICKS), 1)
        for place in range(stride - 1, len(edges), stride):
            share = (place + 1) / (len(edges) + 1)
            if is_across:
                _write(image, f"{edges[place]:.3g}", left + share * width, top + height + 3, align=0.5)
            else:
                _write(image, f"{edges[place]:.3g}", left - 5, top + (1 - share) * height - 8, align=1)
        if is_across:
            _write(image, name, left + width / 2, top + height + 19, align=0.5)
        else:
            mask = _lettering(name).rotate(90, expand=True)
            image.paste("black", (left - 58, top + (height - mask.height) // 2), mask)
    return left, top + height + 40


def _draw_legend(image: Image.Image, entries: dict[str, Any], x: int, y: int) -> None:
    first_x = x
    for label, colour in entries.items():
        if x + 16 + _lettering(label).width > first_x + PANEL[0]:
            x, y = first_x, y + 15
        ImageDraw.Draw(image).rectangle((x, y + 2, x + 11, y + 13), tuple(map(int, colour)), "grey")
        x += 28 + _write(image, label, x + 16, y)


def q_picture(policy: Arrays) -> bytes:
    """A PNG with a map of the best action, and maps of the values of the actions that are best most often."""
    features = main_features(policy)
    axes = [(name, state_edges(policy)[name]) for name in features]
    actions = policy["actions"].tolist()
    votes, leads = action_maps(policy, features)
    is_met = votes.any(axis=2, keepdims=True)
    best = votes.argmax(axis=2)
    by_use = np.argsort(-votes.sum(axis=(0, 1)), kind="stable")
    shown = by_use[:MOST_VALUE_MAPS]

    image = Image.new("RGB", (2 * CELL[0], HEADING_HEIGHT + (len(shown) + 2) // 2 * CELL[1] + 10), "white")
    _write(image, f"The Q-table over {' and '.join(features)}. Grey was never met in training.", 8, 8)
    _write(image, "Along any other feature, each state counts by how often it was met.", 8, 26)
    palette = np.zeros((len(actions), 3))
    # The actions that matter get the colours, and any further ones are black.
    coloured = np.sort(by_use[: len(ACTION_COLOURS)])
    palette[coloured] = ACTION_COLOURS[: len(coloured)]
    place = _draw_map(image, 0, "The best action", np.where(is_met, palette[best], NEVER_MET), axes)
    _draw_legend(image, {actions[action]: palette[action] for action in coloured}, *place)

    # A few states have far larger values, and would leave all others white.
    limit = float(np.quantile(np.abs(leads[np.squeeze(is_met, -1)]), 0.95)) if is_met.any() else 0.0
    for number, action in enumerate(np.sort(shown), start=1):
        share = (leads[..., action, None] / (limit or 1.0)).clip(-1, 1)
        colours = EQUAL + np.abs(share) * (np.where(share > 0, BETTER, WORSE) - EQUAL)
        title = f"The value of {actions[action]}, less the mean of all actions"
        place = _draw_map(image, number, title, np.where(is_met, colours, NEVER_MET), axes)
        _draw_legend(
            image, {f"{-limit:.2g} or less": WORSE, "0": EQUAL, f"{limit:.2g} or more": BETTER}, *place
        )
    buffer = io.BytesIO()
    image.save(buffer, format="png", compress_level=1)
    return buffer.getvalue()
