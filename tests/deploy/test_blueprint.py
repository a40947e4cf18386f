"""The blueprint and the server agree on their messages. `make home-assistant` runs the blueprint for real."""

import re
from datetime import UTC, datetime
from typing import get_args

import jinja2.nativetypes
import yaml

from energyrl_cli.deploy.messages import Decision, Measurement
from energyrl_cli.envs.site.band import Mode
from tests.helpers import ROOT

TEXT = (ROOT / "home_assistant/energyrl.yaml").read_text()
# This loader reads every value as text, and so passes over Home Assistant's own tags.
BLUEPRINT = yaml.load(TEXT, yaml.BaseLoader)
INPUTS = BLUEPRINT["blueprint"]["input"]


def choices(name):
    return [option["value"] for option in INPUTS[name]["selector"]["select"]["options"]]


def test_the_server_takes_the_blueprints_call_with_each_reading_in_its_field():
    fields = {
        "load_sensor": "load_kw",
        "soc_sensor": "soc_kwh",
        "import_counter": "import_total_kwh",
        "export_counter": "export_total_kwh",
        "pv_counter": "pv_total_kwh",
        "reserve_sensor": "reserve_kwh",
        "charge_limit_sensor": "charge_limit_kw",
        "discharge_limit_sensor": "discharge_limit_kw",
    }
    readings = {field: float(place) for place, field in enumerate(fields.values())}
    template = jinja2.nativetypes.NativeTemplate(BLUEPRINT["action"][1]["else"][0]["variables"]["call"])
    for unit in choices("price_unit"):
        call = template.render(
            **fields,
            readings=readings | {"east": 10.0, "west": 20.0},
            pv_sensors=["east", "west"],
            now=lambda: datetime(2026, 6, 1, tzinfo=UTC),
            prices=[],
            price_unit=unit,
            prices_include_tax=True,
            prices_include_fees=False,
        )
        expected = readings | {"pv_kw": 30.0, "price_unit": unit, "prices_include_tax": True}
        assert expected.items() <= Measurement.model_validate(call).model_dump().items()


def test_it_reads_only_fields_that_the_answer_has():
    read = set(re.findall(r"\bwanted\.(\w+)", TEXT))
    assert "min_kw" in read and read <= set(Decision.model_fields)


def test_every_mode_can_be_given_a_name():
    assert set(INPUTS["mode_options"]["default"]) == {"released", *get_args(Mode)}


def test_every_input_is_declared_and_used():
    assert set(re.findall(r"!input (\w+)", TEXT)) == set(INPUTS)


def test_every_rate_is_even_and_is_one_that_home_assistant_takes():
    for pattern in choices("minutes") + choices("seconds"):
        if pattern not in ("*", "0"):
            every = int(pattern.removeprefix("/"))
            assert every < 60 and 60 % every == 0
