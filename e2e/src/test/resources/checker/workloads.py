"""What the checker's processes do. Each workload keeps what has been acknowledged in memory that they all share."""
import contextlib
import errno
import fcntl
import mmap
import multiprocessing
import os
import random
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import syscalls
import ways
from ways import Opened, Way

PROCESSES = 4
WAYS = ways.GENERAL + [way for way in ways.OPTIONAL if not way.flags and ways.kernel_has(way)]

Lock = Callable[[int, int], object]


@dataclass
class Process:
    """One of the checker's processes."""

    number: int
    directory: str
    choice: random.Random
    looks: int = 0
    faults: list[str] = field(default_factory=list)
    kept: dict[tuple[str, int], Opened] = field(default_factory=dict)

    def open(self, name: str, flags: int) -> Opened:
        return Opened(f"{self.directory}/{name}", flags)

    def look(self, way: Way, file: Opened, size: int) -> int | bytes:
        self.looks += 1
        try:
            return way.look(file, size)
        except OSError as error:
            if error.errno != errno.ENODEV or not way.maps_shared:
                raise
            return ways.PREAD.look(file, size)  # another node kept the file when this descriptor was opened

    def check(self, way: Way, file: Opened, content: bytes, when: str) -> None:
        fault = ways.difference(self.look(way, file, len(content)), content)
        if fault:
            self.faults.append(f"{way.name} {when}: {fault} in {file.path}")


class Workload(Protocol):
    def prepare(self, directory: str) -> None: ...

    def step(self, process: Process) -> None: ...

    def result(self, directory: str) -> dict[str, bytes]:
        """What the directory must hold, once every process has ended."""


def shared_numbers(count: int) -> memoryview:
    return memoryview(mmap.mmap(-1, 8 * count)).cast("q")


def create(path: str, content: bytes) -> None:
    with open(path, "xb") as file:
        file.write(content)


class Model:
    """A file's acknowledged content, and the changes that a process may make while it alone has the file."""

    def __init__(self, name: str, limit: int) -> None:
        self.name, self._limit = name, limit
        self._bytes, self._size = mmap.mmap(-1, limit), shared_numbers(1)

    def __len__(self) -> int:
        return self._size[0]

    def content(self) -> bytes:
        return self._bytes[:len(self)]

    def resize(self, size: int) -> None:
        if size > len(self):
            self._bytes[len(self):size] = bytes(size - len(self))
        self._size[0] = size

    def write(self, offset: int, data: bytes) -> None:
        self.resize(max(len(self), offset + len(data)))
        self._bytes[offset:offset + len(data)] = data

    def some_bytes(self, choice: random.Random) -> bytes:
        return choice.randbytes(choice.randint(1, choice.choice((16, self._limit // 4))))

    def change(self, process: Process, file: Opened) -> None:
        choice = process.choice
        data = self.some_bytes(choice)
        offset = choice.randrange(self._limit - len(data))
        how = "append" if file.flags & os.O_APPEND else choice.choice(("seek", "pwrite", "sendfile", "map", "truncate"))
        if how == "truncate" or (how in ("append", "seek") and len(self) + len(data) > self._limit):
            os.ftruncate(file.fd, offset)
            self.resize(offset)
            return
        if how in ("append", "seek"):
            offset = len(self)
            # The write goes to the true end even after a wrong answer, so that one fault is reported once.
            if how == "seek":
                process.check(ways.SEEK_END, file, self.content(), "before a write")
                os.lseek(file.fd, offset, os.SEEK_SET)
            written = os.write(file.fd, data)
            if (end := os.lseek(file.fd, 0, os.SEEK_CUR)) != offset + written:
                process.faults.append(f"the offset after a write by {how}: {end}, not {offset + written} in {file.path}")
        elif how == "sendfile":
            with ways.memory_file() as source:
                os.lseek(file.fd, offset, os.SEEK_SET)
                written = os.sendfile(file.fd, source, 0, os.write(source, data))
        elif how == "map" and offset < len(self):
            written = _write_through_a_mapping(file, offset, data[:len(self) - offset])
        else:
            written = os.pwrite(file.fd, data, offset)
        self.write(offset, data[:written])


def _write_through_a_mapping(file: Opened, offset: int, data: bytes) -> int:
    try:
        with syscalls.mapping(file.fd, offset + len(data), mmap.MAP_SHARED, mmap.PROT_READ | mmap.PROT_WRITE) as mapped:
            mapped[offset:] = data
        return len(data)
    except OSError as error:
        if error.errno != errno.ENODEV:
            raise
        return os.pwrite(file.fd, data, offset)


class _Modelled:
    def __init__(self, *models: Model) -> None:
        self.models = models

    def prepare(self, directory: str) -> None:
        for model in self.models:
            create(f"{directory}/{model.name}", b"")

    def result(self, directory: str) -> dict[str, bytes]:
        return {model.name: model.content() for model in self.models}


class Store(_Modelled):
    """As torch.distributed's FileStore does: open, lock, seek to the end, write, unlock, close."""

    def __init__(self) -> None:
        super().__init__(Model("store", ways.LARGEST))

    def step(self, process: Process) -> None:
        model = self.models[0]
        with process.open(model.name, os.O_RDWR) as file:
            fcntl.flock(file.fd, fcntl.LOCK_EX)
            process.check(ways.SEEK_END, file, model.content(), "under flock")
            if len(model) > 1 << 16:
                os.ftruncate(file.fd, 0)
                model.resize(0)
            for _ in range(process.choice.randint(1, 4)):
                data = process.choice.randbytes(8)
                model.write(len(model), data[:os.pwrite(file.fd, data, len(model))])
            fcntl.flock(file.fd, fcntl.LOCK_UN)


class Locks(_Modelled):
    """Files that are read and changed under locks, through new descriptors and through ones that stay open."""

    def __init__(self) -> None:
        super().__init__(Model("flock", 20_000), Model("fcntl", 20_000), Model("flock-large", 2_500_000))
        self._held = {model.name: shared_numbers(PROCESSES) for model in self.models}

    def step(self, process: Process) -> None:
        choice = process.choice
        model = choice.choices(self.models, (8, 8, 1))[0]
        flags = choice.choice((os.O_RDONLY, os.O_RDWR, os.O_RDWR, os.O_RDWR | os.O_APPEND))
        file = process.kept.pop((model.name, flags), None) or process.open(model.name, flags)
        with self._locked(process, model, file) as lock:
            process.check(choice.choice(WAYS), file, model.content(), f"under {lock}")
            if flags != os.O_RDONLY:
                for _ in range(choice.randint(1, 3)):
                    model.change(process, file)
            if choice.random() < 0.5:
                process.check(choice.choice(WAYS), file, model.content(), f"later under {lock}")
        if choice.random() < 0.4:
            process.kept[model.name, flags] = file
        else:
            file.close()

    @contextlib.contextmanager
    def _locked(self, process: Process, model: Model, file: Opened) -> Iterator[str]:
        kind, held = model.name.split("-")[0], self._held[model.name]
        lock: Lock = fcntl.flock if kind == "flock" else fcntl.lockf
        mode = fcntl.LOCK_SH if file.flags == os.O_RDONLY else fcntl.LOCK_EX
        lock(file.fd, mode)
        held[process.number] = mode
        others = [theirs for number, theirs in enumerate(held) if theirs and number != process.number]
        if others and fcntl.LOCK_EX in (mode, *others):
            process.faults.append(f"{kind}: granted while another process holds {file.path}")
        yield kind
        held[process.number] = 0
        lock(file.fd, fcntl.LOCK_UN)


class Turns(_Modelled):
    """Close-to-open: the processes take turns by a mutex of their own, and lock nothing on the mount."""

    def __init__(self) -> None:
        super().__init__(Model("one", 20_000), Model("two", 20_000), Model("large", 2_500_000))
        self._mutexes = {model.name: multiprocessing.Lock() for model in self.models}

    def step(self, process: Process) -> None:
        choice = process.choice
        model = choice.choices(self.models, (8, 8, 1))[0]
        path = f"{process.directory}/{model.name}"
        how = choice.choice(("read", "read", "change", "append", "rewrite", "replace", "move", "truncate"))
        with self._mutexes[model.name]:
            if how == "truncate":
                size = choice.randint(0, len(model))
                os.truncate(path, size)
                model.resize(size)
            elif how in ("rewrite", "replace"):
                data = model.some_bytes(choice)
                with open(path + (".new" if how == "replace" else ""), "wb") as new:
                    new.write(data)
                if how == "replace":
                    os.rename(path + ".new", path)
                model.resize(0)
                model.write(0, data)
            elif how == "move":
                os.rename(path, path + ".moved")
                self._use(process, model, model.name + ".moved", os.O_RDWR)
                os.rename(path + ".moved", path)
            else:
                flags = {"read": os.O_RDONLY, "change": os.O_RDWR, "append": os.O_RDWR | os.O_APPEND}[how]
                self._use(process, model, model.name, flags)

    @staticmethod
    def _use(process: Process, model: Model, name: str, flags: int) -> None:
        with process.open(name, flags) as file:
            process.check(process.choice.choice(WAYS), file, model.content(), "after a close")
            if flags != os.O_RDONLY:
                model.change(process, file)
                process.check(process.choice.choice(WAYS), file, model.content(), "after its own change")


class Log:
    """All append to one file with no lock. A reader must find each record that was acknowledged before it opened the file."""

    RECORD = struct.Struct("<qq")

    def __init__(self) -> None:
        self._acknowledged = shared_numbers(PROCESSES)

    def prepare(self, directory: str) -> None:
        create(f"{directory}/log", b"")

    def step(self, process: Process) -> None:
        choice, flags = process.choice, os.O_WRONLY | os.O_APPEND
        file = process.kept.pop(("log", flags), None) or process.open("log", flags)
        for _ in range(choice.randint(1, 4)):
            record = self.RECORD.pack(process.number, self._acknowledged[process.number] + 1)
            assert os.write(file.fd, record) == len(record)
            self._acknowledged[process.number] += 1
        if choice.random() < 0.5:
            process.kept["log", flags] = file
        else:
            file.close()

        way, least = choice.choice(WAYS), list(self._acknowledged)
        with process.open("log", os.O_RDONLY) as reader:
            found = process.look(way, reader, self.RECORD.size * sum(least))
        if fault := self._fault(found, least, whole=not way.maps):
            process.faults.append(f"{way.name} beside appends: {fault} in {reader.path}")

    def result(self, directory: str) -> dict[str, bytes]:
        with open(f"{directory}/log", "rb") as file:
            content = file.read()
        fault = self._fault(content, list(self._acknowledged), whole=True)
        assert not fault and len(content) == self.RECORD.size * sum(self._acknowledged), f"in the end: {fault}"
        return {"log": content}

    def _fault(self, found: int | bytes, least: list[int], whole: bool) -> str | None:
        size = found if isinstance(found, int) else len(found)
        low, high = self.RECORD.size * sum(least), self.RECORD.size * (sum(self._acknowledged) + PROCESSES)
        if not low <= size <= high or size % self.RECORD.size:
            return f"size {size}, not whole records from {low} to {high}"
        if isinstance(found, int):
            return None
        seen = [0] * PROCESSES
        for writer, number in self.RECORD.iter_unpack(found):
            if not 0 <= writer < PROCESSES or number != seen[writer] + 1:
                return f"record {writer, number} after {seen}"
            seen[writer] = number
        return f"records {seen}, not {least}" if whole and any(map(int.__lt__, seen, least)) else None


class Checkpoints:
    """Writers rename new versions over one name while readers open it. Each must get all of one version, and no old one."""

    def __init__(self) -> None:
        self._acknowledged, self._writing = shared_numbers(1), multiprocessing.Lock()

    @staticmethod
    def version(number: int) -> bytes:
        """Its size tells it from its neighbours."""
        return random.Random(number).randbytes(1 + number * 7919 % 50_000)

    def prepare(self, directory: str) -> None:
        create(f"{directory}/checkpoint", self.version(0))

    def step(self, process: Process) -> None:
        if process.choice.random() < 0.3:
            with self._writing:
                create(f"{process.directory}/checkpoint.new", self.version(self._acknowledged[0] + 1))
                os.rename(f"{process.directory}/checkpoint.new", f"{process.directory}/checkpoint")
                self._acknowledged[0] += 1
        way, oldest = process.choice.choice(WAYS), self._acknowledged[0]
        with process.open("checkpoint", os.O_RDONLY) as file:
            found = process.look(way, file, os.fstat(file.fd).st_size if way.maps else 0)
        possible = range(oldest, self._acknowledged[0] + 2)
        if all(ways.difference(found, self.version(number)) for number in possible):
            fault = ways.difference(found, self.version(oldest))
            process.faults.append(f"{way.name} beside renames: none of versions {list(possible)}: {fault} in {file.path}")

    def result(self, directory: str) -> dict[str, bytes]:
        return {"checkpoint": self.version(self._acknowledged[0])}
