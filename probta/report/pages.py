"""What the HTML pages share. Each is one file that loads nothing."""

from __future__ import annotations

import base64
import hashlib
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from probta import _text as text
from probta.report import charts


def render(package: str, template: str, **values: object) -> str:
    """The template is in the folder `templates` of that package, and may use those of this one."""
    return _environment(package).get_template(template).render(values)


@cache
def _environment(package: str) -> Environment:
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("probta.report")])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.finalize = lambda value: text.printable(value) if type(value) is str else value
    script = loader.get_source(environment, "page.js")[0]
    environment.globals.update(
        script=Markup(script),
        # The page's policy lets this script run, and no other.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        colour=charts.colour,
        dashes=charts.dashes,
    )
    for function in (text.as_typed, text.bound, text.claim_in_words, text.clipped, text.counted, text.decimal):
        environment.filters[function.__name__] = function
    return environment
