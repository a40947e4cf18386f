"""The XML of ENTSO-E's Transparency Platform: prices, load or generation."""

from xml.etree.ElementTree import Element

import pandas as pd

from energyrl_cli.series.reading.grid import Grid, check_size, from_rows
from energyrl_cli.series.reading.layouts.xml_files import elements_of, fields_of, name_of
from energyrl_cli.series.reading.request import Request

REPEATS_LEFT_OUT = "A03"  # the `curveType` in which a point holds until the next one
# These tell apart several series for the same times, so that `where` can choose one.
LABELS = {
    "in_Domain.mRID": "area",
    "contract_MarketAgreement.type": "contract",
    "classificationSequence_AttributeInstanceComponent.position": "sequence",
    "psrType": "source",
    "resolution": "resolution",
}


def fits(start: bytes) -> bool:
    return start.startswith(b"<") and b"_MarketDocument" in start


def _rows(request: Request, period: Element, about: dict[str, str]) -> list[list[str]]:
    """A row for each step of a Period. `about` has the fields of its TimeSeries."""
    about = about | fields_of(period)
    start, end = pd.Timestamp(about["start"]), pd.Timestamp(about["end"])
    step = pd.Timedelta(about["resolution"])
    if step < pd.Timedelta(minutes=1):
        raise ValueError(f"its resolution is {about['resolution']}")
    check_size(request, (end - start) // step, len(LABELS) + 2)
    points = [fields_of(point) for point in period if name_of(point) == "Point"]
    values = {
        int(point["position"]): point.get("price.amount") or point.get("quantity", "") for point in points
    }
    labels = [about.get(tag, "") for tag in LABELS]
    rows = []
    value = ""
    for position, time in enumerate(pd.date_range(start, end, freq=step, inclusive="left"), 1):
        value = values.get(position, value if about.get("curveType") == REPEATS_LEFT_OUT else "")
        rows.append([time.isoformat(), *labels, value])
    return rows


def _value_name(about: dict[str, str]) -> str:
    if "price.amount" in about:
        return f"price [{about.get('currency_Unit.name', '')}/{about['price_Measure_Unit.name']}]"
    return f"quantity [{about['quantity_Measure_Unit.name'].replace('MAW', 'MW')}]"


def as_grid(request: Request, text: bytes) -> Grid:
    """A row for each step of each series."""
    rows = []
    value_names = set()
    with elements_of(request, text, "ENTSO-E's data") as elements:
        for series in (element for element in elements if name_of(element) == "TimeSeries"):
            about = fields_of(series)
            value_names.add(_value_name(about))
            for period in (inner for inner in series if name_of(inner) == "Period"):
                rows += _rows(request, period, about)
                check_size(request, len(rows), len(LABELS) + 2)
    if len(value_names) != 1:
        raise request.error(
            f"it is a document of ENTSO-E with {'several units' if rows else 'no values'} in it."
        )
    return from_rows(request, [["start", *LABELS.values(), *value_names], *rows])
