"""Tries every way of ways.py on one node, after each kind of change that is made elsewhere.

Usage: situations.py SITUATION WRITER READER [WAY...]

WRITER and READER are the same directory: on another node or at the origin, and on the node under test. It prints each way's
faults as JSON, or null for a way that the kernel lacks. Each trial has a file of its own, so that none refreshes another's.
"""
import contextlib
import errno
import fcntl
import json
import os
import random
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import ways
from ways import Opened, Way

FILLER = 10_000
CHANGES = {"grown": 23_000, "overwritten": FILLER, "shrunk": 3_000}  # each replaces every byte of the filler
PATIENCE_SECONDS = 15

Lock = Callable[[int, int], object]


class Trial(contextlib.ExitStack):
    """One file, one way and one change."""

    def __init__(self, way: Way, new_length: int, writer: str, reader: str) -> None:
        super().__init__()
        name = uuid.uuid4().hex
        self.way, self.new_length = way, new_length
        self.there, self.here = f"{writer}/{name}", f"{reader}/{name}"
        self.content = ways.program(random.randbytes(FILLER))
        with Opened(self.there, os.O_WRONLY | os.O_CREAT) as file:
            os.write(file.fd, self.content)

    def writer(self) -> Opened:
        return self.enter_context(Opened(self.there, os.O_RDWR))

    def reader(self, access: int = os.O_RDONLY) -> Opened:
        return self.enter_context(self.way.open(self.here, access))

    def warm_reader(self, access: int = os.O_RDONLY) -> Opened:
        """One that has put the old size and bytes in every cache that it can reach."""
        with Opened(self.here, os.O_RDONLY) as plain:
            for way in (ways.FSTAT, ways.PREAD, ways.SENDFILE):
                way.look(plain, len(self.content))
        file = self.reader(access)
        if not self.way.appends:
            self.way.look(file, len(self.content))
        return file

    def change(self, writer: Opened) -> None:
        old, self.content = self.content, ways.program(random.randbytes(self.new_length))
        os.pwrite(writer.fd, self.content, 0)
        if len(self.content) < len(old):
            os.ftruncate(writer.fd, len(self.content))

    def change_and_close(self) -> None:
        with self.writer() as writer:
            self.change(writer)

    def fault(self, reader: Opened) -> str | None:
        return self.way.fault(reader, self.content)

    def lasting_fault(self, reader: Callable[[], contextlib.AbstractContextManager[Opened]]) -> str | None:
        """For where the promise allows a delay. An append can't be repeated, so it waits for fstat."""
        probe = ways.FSTAT if self.way.appends else self.way
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            with reader() as file:
                fault = probe.fault(file, self.content)
                if fault is None:
                    return self.fault(file)
            if time.monotonic() > deadline:
                return f"{fault}, for {PATIENCE_SECONDS} s"
            time.sleep(0.05)


@contextlib.contextmanager
def locked(lock: Lock, file: Opened) -> Iterator[None]:
    lock(file.fd, fcntl.LOCK_SH if file.flags & os.O_ACCMODE == os.O_RDONLY else fcntl.LOCK_EX)
    yield
    lock(file.fd, fcntl.LOCK_UN)


def after_close(trial: Trial) -> str | None:
    trial.warm_reader().close()
    trial.change_and_close()
    return trial.fault(trial.reader())


def after_close_beside_an_old_reader(trial: Trial) -> str | None:
    trial.warm_reader()
    trial.change_and_close()
    return trial.fault(trial.reader())


def under_lock(lock: Lock, access: int, writer_stays: bool) -> Callable[[Trial], str | None]:
    def run(trial: Trial) -> str | None:
        early = trial.writer() if writer_stays else None
        reader = trial.warm_reader(access)
        writer = early or trial.writer()
        with locked(lock, writer):
            trial.change(writer)
        if not writer_stays:
            writer.close()
        with locked(lock, reader):
            return trial.fault(reader)

    return run


def opened_after_the_write(trial: Trial) -> str | None:
    trial.warm_reader().close()
    trial.change(trial.writer())
    return trial.fault(trial.reader())


def opened_after_the_writer(trial: Trial) -> str | None:
    writer = trial.writer()
    reader = trial.warm_reader()
    trial.change(writer)
    return trial.fault(reader) if trial.way.asks else trial.lasting_fault(lambda: contextlib.nullcontext(reader))


def opened_after_the_writer_with_pread(trial: Trial) -> str | None:
    writer = trial.writer()
    reader = trial.warm_reader()
    trial.change(writer)
    return ways.PREAD.fault(reader, trial.content) or trial.fault(reader)


def opened_before_the_writer_with_fstat(trial: Trial) -> str | None:
    reader = trial.warm_reader()
    trial.change(trial.writer())
    os.fstat(reader.fd)
    return trial.fault(reader)


def opened_before_the_writer(trial: Trial) -> str | None:
    reader = trial.warm_reader()
    trial.change(trial.writer())
    return trial.lasting_fault(lambda: contextlib.nullcontext(reader))


def reopened_until_it_shows(trial: Trial) -> str | None:
    trial.warm_reader().close()
    trial.change_and_close()
    return trial.lasting_fault(trial.reader)


def kept_open_until_it_shows(trial: Trial) -> str | None:
    reader = trial.warm_reader()
    trial.change_and_close()
    return trial.lasting_fault(lambda: contextlib.nullcontext(reader))


@dataclass(frozen=True)
class Situation:
    run: Callable[[Trial], str | None]
    # The reader is opened while another node keeps the file, so a shared mapping may be refused.
    forwarded: bool = False
    # The reader's descriptor can write, so exec gives ETXTBSY, as on any file system.
    writable: bool = False
    # Its trials mostly wait, so more of them run side by side.
    waits: bool = False
    # It is for the ways to read that ask the agent nothing.
    only_unasked: bool = False

    def suits(self, way: Way) -> bool:
        if self.only_unasked:
            return not way.asks and not way.appends
        return not (way is ways.EXEC and self.writable)


SITUATIONS = {
    "after-close": Situation(after_close),
    "after-close-beside-an-old-reader": Situation(after_close_beside_an_old_reader),
    "flock": Situation(under_lock(fcntl.flock, os.O_RDONLY, False)),
    "fcntl": Situation(under_lock(fcntl.lockf, os.O_RDONLY, False)),
    "flock-read-write": Situation(under_lock(fcntl.flock, os.O_RDWR, False), writable=True),
    "fcntl-beside-the-writer": Situation(under_lock(fcntl.lockf, os.O_RDWR, True), forwarded=True, writable=True),
    "opened-after-the-write": Situation(opened_after_the_write, forwarded=True),
    "opened-after-the-writer": Situation(opened_after_the_writer, forwarded=True, waits=True),
    "opened-after-the-writer-with-pread": Situation(opened_after_the_writer_with_pread, forwarded=True, only_unasked=True),
    "opened-before-the-writer-with-fstat": Situation(opened_before_the_writer_with_fstat),
    "opened-before-the-writer": Situation(opened_before_the_writer, waits=True),
    "reopened": Situation(reopened_until_it_shows, waits=True),
    "kept-open": Situation(kept_open_until_it_shows, waits=True),
}


def faults_of(situation: Situation, way: Way, change: str, writer: str, reader: str) -> list[str]:
    try:
        with Trial(way, CHANGES[change], writer, reader) as trial:
            fault = situation.run(trial)
    except OSError as error:
        refusable = error.errno == errno.ENODEV and way.maps_shared and situation.forwarded
        fault = None if refusable else str(error)
    return [f"{change}: {fault}"] if fault else []


def main(name: str, writer: str, reader: str, *only: str) -> None:
    situation = SITUATIONS[name]
    chosen = [way for way in ways.ALL if (not only or way.name in only) and situation.suits(way)]
    report: dict[str, list[str] | None] = {way.name: None for way in chosen}
    # A child of exec would hold the other trials' descriptors for a moment, so that way has the process to itself.
    for group in ([way for way in chosen if way is not ways.EXEC], [way for way in chosen if way is ways.EXEC]):
        with ThreadPoolExecutor(1 if ways.EXEC in group else 24 if situation.waits else 6) as threads:
            trials = {way.name: [threads.submit(faults_of, situation, way, change, writer, reader) for change in CHANGES]
                      for way in group if ways.kernel_has(way)}
        report.update({way: [fault for trial in each for fault in trial.result()] for way, each in trials.items()})
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
