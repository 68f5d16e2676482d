"""Finds every open question about a file, so that its owner can answer them all at once."""

from collections.abc import Callable

from pydantic import ValidationError

from app.importing.errors import FileRefused
from app.importing.options import ReadOptions

# For the options that have no candidates: any answer lets the reading go on.
_STAND_INS = {"battery_id": "battery", "date": "2000-01-01"}


def further_questions(
    first: FileRefused, read: Callable[[ReadOptions], object], options: ReadOptions
) -> list[FileRefused]:
    """What `read` asks next, when each question is given its first candidate for an answer."""
    questions = [first]
    given = options.model_dump(include=set(ReadOptions.model_fields))
    # A wrong separator, like a wrong option, leaves nothing that is worth asking about.
    while (option := questions[-1].option) and option != "separator" and given[option] is None:
        given[option] = next(iter(questions[-1].candidates), _STAND_INS.get(option, ""))
        try:
            read(options.model_validate(given))
        except FileRefused as refusal:
            # Any other refusal may be the fault of the answers.
            if refusal.option and given[refusal.option] is None:
                questions.append(refusal.with_traceback(None))
        except ValidationError:
            break
    return questions[1:]
