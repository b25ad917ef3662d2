"""Items as a search found them, for tests that damage them."""

import probta
from probta.certificate.submission import checker_of
from probta.language.views import as_written
from probta.runner.session import solve_here


def found(problem, bounder):
    """The bounder's item, and a function that gives the bounds of a changed copy for this or another problem."""
    result = solve_here(problem, probta.Options(bounders=(bounder,), certify=True))
    item = next(item for item in result.certificate["evidence"] if "rule" in item)
    return item, lambda about=problem, **fields: checker_of(as_written(about)).prove(item | fields).bounds
