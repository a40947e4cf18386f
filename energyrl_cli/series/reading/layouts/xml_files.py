"""What the readers of XML share."""

import contextlib
import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from energyrl_cli.series.reading.grid import check_nesting
from energyrl_cli.series.reading.request import Request


def name_of(element: Element) -> str:
    """Its tag, without the namespace."""
    return element.tag.rpartition("}")[2]


def fields_of(element: Element) -> dict[str, str]:
    """The texts of all that it holds, at any depth, by their tags."""
    return {name_of(inner): (inner.text or "").strip() for inner in element.iter()}


@contextlib.contextmanager
def elements_of(request: Request, text: bytes, format_name: str) -> Iterator[Iterator[Element]]:
    """Give each element once it has closed. Any fault in the content becomes a UserError."""
    check_nesting(request, text, text.count(b"<"))
    try:
        # The text is UTF-8 by now, whatever its declaration says.
        events = iterparse(io.StringIO(text.decode(errors="replace").lstrip()), forbid_dtd=True)
        yield (element for _, element in events)
    except DefusedXmlException:
        raise request.error(
            "it is XML that declares a document type or entities, which are not read."
        ) from None
    except (ParseError, ValueError, KeyError, OverflowError) as error:
        raise request.error(
            f"it starts like XML, but cannot be read as {format_name}: {str(error)[:80]}."
        ) from None
