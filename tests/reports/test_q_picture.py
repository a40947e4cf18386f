"""The picture of a Q-table."""

import io

import numpy as np
import pytest
from PIL import Image

from energyrl_cli.reports import q_picture as picture
from tests.helpers import QUICK, write_farm


def colour_at(image, number, across, up):
    """At these shares of the map of that number, from its lower left corner."""
    x = number % 2 * picture.CELL[0] + picture.CORNER[0] + across * picture.PANEL[0]
    y = (
        number // 2 * picture.CELL[1]
        + picture.CORNER[1]
        + picture.HEADING_HEIGHT
        + (1 - up) * picture.PANEL[1]
    )
    return image.getpixel((round(x), round(y)))


def test_the_hour_runs_across_and_the_charge_up_and_states_count_by_their_visits():
    q = np.zeros((2, 2, 2, 2))  # by charge, weather, hour and action
    q[..., 0] = 1.0
    q[0, 1, 1] = [0.0, 1.0]  # charge when empty and late, in the usual weather
    visits = np.ones_like(q)
    visits[:, 1] = 1e6
    visits[1, :, 0] = 0
    edges = {f"edges_{name}": np.array([0.5]) for name in ("soc", "weather", "hour")}
    policy = {"q": q.reshape(1, 8, 2), "visits": visits.reshape(1, 8, 2), **edges}
    policy |= {"state": np.array(["soc", "weather", "hour"]), "actions": np.array(["idle", "charge"])}
    image = Image.open(io.BytesIO(picture.q_picture(policy)))
    idle, charge = map(tuple, picture.ACTION_COLOURS[:2])
    corners = [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)]
    assert [colour_at(image, 0, *corner) for corner in corners] == [idle, charge, picture.NEVER_MET, idle]
    assert colour_at(image, 2, 0.75, 0.25) == pytest.approx(picture.BETTER, abs=1)
    assert colour_at(image, 2, 0.25, 0.25) == pytest.approx(picture.WORSE, abs=1)


@pytest.mark.slow
@pytest.mark.usefixtures("blank_pictures")
def test_each_job_of_a_sweep_has_one_even_with_a_single_feature(energyrl):
    energyrl("train", "-m", write_farm(), QUICK, "agent.state=[hour],[hour,soc]", "hydra.sweep.dir=s")
    assert all(Image.open(f"s/{job}/q_table.png").width == 1000 for job in (0, 1))
