"""With this folder on `PYTHONPATH`, the bounders in `PROBTA_HEAD_START` run alone at first, in every process.

So a test fails if it relies on the usual winner of the race. Modules are changed as they load, since some tests
count imports.
"""

import os
import sys
from importlib.machinery import PathFinder

FAVOURED, SECONDS = os.environ["PROBTA_HEAD_START"].split(","), 0.8


def side_by_side(supervisor):
    class Unfair(supervisor.Schedule):
        def next_to_run(self):
            ahead = [name for name in FAVOURED if self.seconds_used.get(name, SECONDS) < SECONDS]
            return ahead[:1] or super().next_to_run()

    supervisor.Schedule = Unfair


def in_turns(session):
    start, used = session.Session.__init__, session._used

    def marked(self, technique, *arguments, **options):
        start(self, technique, *arguments, **options)
        self.meter.accounts.head_start = SECONDS * (technique in FAVOURED)

    session.Session.__init__ = marked
    session._used = lambda accounts, options: used(accounts, options) - accounts.head_start


CHANGES = {"probta.runner.supervisor": side_by_side, "probta.runner.session": in_turns}


class Finder:
    @staticmethod
    def find_spec(name, path, target=None):
        if name in CHANGES and (spec := PathFinder.find_spec(name, path)):
            load = spec.loader.exec_module
            spec.loader.exec_module = lambda module: load(module) or CHANGES[name](module)
            return spec
        return None


sys.meta_path.insert(0, Finder)
