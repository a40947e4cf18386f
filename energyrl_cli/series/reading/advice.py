"""What a user is told when a file cannot be read: every question at once, with advice that was tried."""

from collections.abc import Callable
from typing import TypeVar

from energyrl_cli.errors import UserError
from energyrl_cli.series.reading.request import Answer, Doubt, Request, Unusable

Outcome = TypeVar("Outcome")


def _with_remedy(read: Callable[[Request], Outcome], request: Request, doubt: Doubt) -> Doubt:
    """The doubt with the first of its remedies under which the reading gets past it, if any does."""
    for remedy in doubt.remedies:
        try:
            read(request.with_settings(**remedy.answer).quiet())
        except Doubt as further:
            if further.topic == doubt.topic:
                continue
        except Unusable:
            pass
        except UserError:
            continue
        return Doubt(f"{doubt} {remedy.text}", remedy.answer)
    return doubt


def _all_doubts(read: Callable[[Request], Outcome], request: Request, first: Doubt) -> list[Doubt]:
    """Further questions are found by reading again under a possible answer to each."""
    doubts = [_with_remedy(read, request, first)]
    answers: Answer = {}
    while doubts[-1].answer.keys() - answers.keys():
        answers |= doubts[-1].answer
        answered = request.with_settings(**answers)
        try:
            read(answered.quiet())
        except Doubt as further:
            doubts.append(_with_remedy(read, answered, further))
        except Unusable:
            raise
        except UserError:  # it may come of a guessed answer
            break
    return doubts


def asking_all_at_once(read: Callable[[Request], Outcome], request: Request) -> Outcome:
    """Return `read(request)`, or raise one error with all doubts and the file's first rows."""
    try:
        return read(request)
    except Unusable:
        raise
    except Doubt as first:
        texts = [str(doubt) for doubt in _all_doubts(read, request, first)]
    except UserError as error:
        texts = [str(error)]
    further = dict.fromkeys(text.removeprefix(str(request.path)).lstrip(":, ") for text in texts[1:])
    message = "\nAlso, ".join([texts[0], *further])
    raise UserError("\n".join([message, *(preview() for preview in request.previews[-1:])]))
