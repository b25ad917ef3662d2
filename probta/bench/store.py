"""The output folder: what the sweep is (sweep.json) and each finished run (runs.jsonl)."""

from __future__ import annotations

import hashlib
import json
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Self

from probta._files import write_atomically
from probta.bench.matrix import Configuration
from probta.bench.runs import Job, Limits, Run
from probta.bench.sweep import Key, Sweep, key
from probta.errors import InputError

FORMAT, VERSION = "probta-sweep", 3
"""Each version only adds fields that have defaults, so the earlier ones are read as they are."""
_DESCRIPTION, _JOURNAL = "sweep.json", "runs.jsonl"
_SHAPE = {"limits": dict, "plugins": list, "tasks": dict, "configurations": list, "outputs": list}
_WAYS_OUT = "choose another --out, or give --restart to discard its runs"


class Store:
    """Holds the folder's lock while it is open."""

    def __init__(self, folder: Path, outputs: Sequence[str]) -> None:
        """`outputs` are the files that the caller will write. One that no sweep wrote is never replaced."""
        self.folder = folder
        self.runs: dict[Key, Run] = {}
        self._writing = threading.Lock()
        self._stored = _read_description(folder / _DESCRIPTION)
        ours = [] if self._stored is None else self._stored["outputs"]
        self._outputs = list(dict.fromkeys([*ours, _JOURNAL, *outputs]))
        for name in self._outputs:
            if name not in ours and os.path.lexists(folder / name):
                raise InputError("no sweep wrote this file; move it or choose another --out", str(folder / name))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(self, "_journal"):
            self._journal.close()

    @property
    def limits(self) -> Limits | None:
        """The limits of the sweep that the folder holds."""
        return None if self._stored is None else Limits(**self._stored["limits"])

    @property
    def repeat(self) -> int:
        return 1 if self._stored is None else int(self._stored.get("repeat", 1))

    @property
    def matrix(self) -> list[Configuration]:
        return [] if self._stored is None else [Configuration(**chosen) for chosen in self._stored["configurations"]]

    def begin(self, sweep: Sweep, restart: bool = False) -> None:
        """Start the sweep, or resume it. It may have more tasks and configurations than before."""
        description = _describe(sweep) | {"outputs": self._outputs}
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if self._stored is None:
                self._save(description)
            self._journal = open(self.folder / _JOURNAL, "a+b")  # noqa: SIM115
            self._lock()
            if restart:
                self._journal.truncate(0)
            self._replay()
            if self.runs and self._stored and (change := next(_changes(self._stored, description), None)):
                raise InputError(f"this folder holds another sweep: {change}; {_WAYS_OUT}", str(self.folder))
            self._save(description)
        except OSError as error:
            raise InputError(f"cannot write the results here: {error.strerror}", str(self.folder)) from error

    def record(self, job: Job, run: Run) -> None:
        """The run is on disk when this returns."""
        place = {"task": job.task.title, "configuration": job.configuration._asdict(), "repetition": job.repetition}
        line = json.dumps(place | asdict(run))
        with self._writing:
            try:
                self._journal.write(f"{line}\n".encode())
                self._journal.flush()
                os.fsync(self._journal.fileno())
            except OSError as error:
                raise InputError(f"cannot record a run: {error.strerror}", self._journal.name) from error
            self.runs[key(job)] = run

    def _save(self, description: dict[str, Any]) -> None:
        write_atomically(self.folder / _DESCRIPTION, json.dumps(description, indent=1) + "\n")

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._journal, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError("another sweep is writing to this folder", str(self.folder)) from None
            except OSError:
                pass  # Some cluster file systems have no locks.

    def _replay(self) -> None:
        self._journal.seek(0)
        *lines, last = self._journal.read().split(b"\n")
        for number, line in enumerate(lines, 1):
            if line.strip() and not self._adopt(line):
                message = "this run is damaged; delete the line to have it run again"
                raise InputError(message, self._journal.name, number)
        if last and self._adopt(last):
            self._journal.write(b"\n")
        elif last:
            # The sweep was killed while it wrote this line.
            self._journal.truncate(self._journal.tell() - len(last))

    def _adopt(self, line: bytes) -> bool:
        try:
            fields = json.loads(line)
            place = fields.pop("task"), Configuration(**fields.pop("configuration")), fields.pop("repetition", 1)
            run, blank = Run(**fields), Run(verdict="")
            if (
                run.bounds
                and run.traces
                and all(type(value) is type(getattr(blank, name)) for name, value in fields.items())
            ):
                self.runs[place] = run
                return True
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
            pass
        return False


def _describe(sweep: Sweep) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "limits": sweep.limits._asdict(),
        "repeat": sweep.repeat,
        "versions": sweep.versions,
        "plugins": [hashlib.sha256(plugin.content).hexdigest() for plugin in sweep.plugins],
        "configurations": [chosen._asdict() for chosen in sweep.matrix],
        "tasks": {task.title: task.fingerprint for task in sweep.tasks},
    }


def _read_description(path: Path) -> dict[str, Any] | None:
    try:
        stored = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"cannot read the sweep: {error.strerror}", str(path)) from error
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError("this file describes no ProbTA sweep; move it or choose another --out", str(path))
    if stored.get("version") not in range(1, VERSION + 1):
        message = f"this release resumes versions up to {VERSION}, not {stored.get('version')}; choose another --out"
        raise InputError(message, str(path))
    if not _is_whole(stored):
        raise InputError("this file is damaged; choose another --out", str(path))
    stored["limits"] = Limits(**stored["limits"])._asdict()
    stored["configurations"] = [Configuration(**chosen)._asdict() for chosen in stored["configurations"]]
    return stored


def _is_whole(stored: dict[str, Any]) -> bool:
    try:
        Limits(**stored["limits"])
        names = [name for chosen in stored["configurations"] for name in Configuration(**chosen)]
    except (TypeError, KeyError):
        return False
    has_shape = all(isinstance(stored.get(name), kind) for name, kind in _SHAPE.items())
    return has_shape and all(isinstance(name, str) for name in names) and isinstance(stored.get("repeat", 1), int)


def _changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    """Why the stored runs do not belong to the new sweep."""
    for name, value in old["limits"].items():
        if new["limits"][name] != value and name == "fallback":
            yield f"it ran {'without' if value else 'with'} --no-fallback"
        elif new["limits"][name] != value:
            yield f"it ran without --{name}" if value is None else f"it ran with --{name} {value:g}"
    for title, fingerprint in old["tasks"].items():
        if title not in new["tasks"]:
            yield f"it has the task {title}, which this one lacks"
        elif new["tasks"][title] != fingerprint:
            yield f"the program, arguments or threshold of {title} changed"
    for chosen in old["configurations"]:
        if chosen not in new["configurations"]:
            yield f"it has the configuration `{' '.join(filter(None, chosen.values()))}`, which this one lacks"
    if old["plugins"] != new["plugins"]:
        yield "the plugin files changed"
