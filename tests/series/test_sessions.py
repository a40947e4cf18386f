"""Chargers' exports."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from energyrl_cli.errors import UserError
from tests.helpers import system_for, write_farm

# One session of 12.5 kWh, from 18:30 on 7 March 2023 to 07:00 on the next day, in Berlin.
SESSION = [1678210200, 1678255200, 12.5]
PLAIN = "arrive,leave,kwh\n2023-03-07T18:30,2023-03-08T07:00,12.5\n"


def site_with(text, *words):
    Path("car.csv").write_text(text)
    farm = write_farm(days=10, zone="Europe/Berlin")
    return system_for(
        "env=site",
        "env.car.power_kw=11",
        farm,
        "data.timezone=Europe/Berlin",
        "data.car.file=car.csv",
        *words,
    ).site


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN, []),
        (PLAIN + PLAIN.splitlines()[1], []),
        (PLAIN + "2023-03-09T18:00,,\n", []),
        (PLAIN + 9 * (PLAIN.splitlines()[1] + "\n") + "Total,,412.5\n", []),
        (PLAIN + "2023-03-09T02:40,2023-03-09T02:10,1\n", []),
        ("arrive (UTC),leave (UTC),Energy (MWh)\n2023-03-07T17:30,2023-03-08T06:00,0.0125\n", []),
        (
            "arrive,leave,kwh\n2022-09-06T18:30+02:00,2022-09-07T07:00+02:00,12.5\n",
            ["data.car.shift_weeks=26"],
        ),
        (
            "Created,Start,End,Time charged (min),Energy\n"
            "2023-03-06T09:00,2023-03-07T18:30,2023-03-08T07:00,120,12.5\n",
            [],
        ),
        (
            "d,a,e,b,kwh\n2023-03-07,18:30,2023-03-08,07:00,12.5\n",
            ['data.car.arrive_column="d,a"', 'data.car.leave_column="e,b"'],
        ),
        (PLAIN.replace("12.5", "12500"), ["data.car.unit=Wh"]),
        (PLAIN.replace("18:30", "17:30").replace("07:00", "06:00"), ["data.car.timezone=UTC"]),
        (PLAIN.replace("03-07", "02-28").replace("03-08", "03-01"), ["data.car.shift_weeks=1"]),
        (
            "Created;Finished;Meter start (kWh);Energy (kWh);Price/kWh\n"
            "2023-03-07 18:30:00;2023-03-08 07:00:00;100,5;12,5;0,3\n",
            [],
        ),
        (
            "Start date,Start time,End date,End time,Energy (Wh)\n2023-03-07,18:30,2023-03-08,07:00,12500\n",
            [],
        ),
        (
            "connectionTime,chargeEnd,disconnectTime,kWhDelivered\n"
            "2023-03-07T17:30Z,2023-03-07T20:00Z,2023-03-08T06:00Z,12.5\n",
            [],
        ),
        (
            "a,b,c,who\n2023-03-07T18:30,2023-03-08T07:00,12.5,me\n2023-03-07T19:00,2023-03-07T20:00,1,you\n",
            ["data.car.arrive_column=a", "data.car.leave_column=b", "data.car.column=c", "data.car.where=me"],
        ),
    ],
)
def test_the_same_session_in_the_shapes_of_exports(text, words):
    assert site_with(text, *words).events["car"].tolist() == [SESSION]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("12.5", "12500"), "line 2: no car takes 12,500 kWh.*data.car.unit=Wh"),
        (PLAIN.replace("03-08", "03-06"), "line 2: the car leaves before it arrives"),
        (PLAIN.replace("2023", "2022"), "outside the site's data.*add 52 to data.car.shift_weeks"),
        (PLAIN.replace("kwh", "x"), "Set data.car.column"),
        (PLAIN.replace("kwh", "Charged (km)"), "Set data.car.column"),
        (PLAIN.replace("leave", "x"), "Set data.car.leave_column"),
        (PLAIN + "".join(f"2023-03-07T2{hour}:00,2023-03-08T05:00,3\n" for hour in range(3)), "several cars"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused_with_the_remedy(text, message):
    with pytest.raises(UserError, match=message):
        site_with(text)


@pytest.mark.usefixtures("published")
def test_the_publishers_file_gives_the_drivers_sessions(real):
    sessions = system_for("env=site", "data=measured/california_car", "env.car.power_kw=7.4").site.events[
        "car"
    ]
    plain = np.genfromtxt(real / "data/car_sessions.csv", delimiter=",", skip_header=1, usecols=2)
    assert sessions[:, 2] == approx(plain)


def test_many_sessions_with_the_energy_first_are_not_taken_for_a_days_intervals():
    rows = [
        f"{day}.25,2023-03-{day:02}T{hour + 1:02}:{day:02},2023-03-{day:02}T{hour:02}:{day:02}"
        for day in range(7, 14)
        for hour in (3, 8, 13, 18)
    ]
    sessions = site_with("\n".join(["kwh,leave,arrive", *rows])).events["car"]
    assert len(sessions) == 28 and sessions[:, 2].sum() == approx(4 * 71.75)


def test_a_mistyped_leaving_does_not_swallow_the_later_sessions():
    rows = [
        f"2023-03-{day:02}T{hour:02}:00,2023-03-{day:02}T{hour:02}:30,1"
        for day in range(7, 15)
        for hour in range(1, 21, 4)
    ]
    with pytest.raises(UserError, match="overlaps 3 others"):
        site_with("\n".join(["arrive,leave,kwh", "2023-03-07T00:10,2023-03-07T10:00,5", *rows]))
    assert any(
        "lasts 367 days" in note for note in site_with(PLAIN.replace("2023-03-08", "2024-03-08")).notes
    )
