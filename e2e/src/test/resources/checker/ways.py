"""Each way in which a program can learn a file's size or read its bytes.

A way makes no other call on the file first: an fstat would bring the kernel's view up to date, and hide a fault.
"""
import bisect
import contextlib
import errno
import fcntl
import mmap
import os
import struct
import subprocess
import termios
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import syscalls

CHUNK = 1 << 16  # what a pipe holds
LARGEST = 4 << 20  # no file of these tests is as large


class Opened(contextlib.ExitStack):
    """A descriptor, and the mapping that is kept with it."""

    def __init__(self, path: str, flags: int) -> None:
        super().__init__()
        self.path, self.flags = path, flags
        self.fd = os.open(path, flags, 0o755)
        self.callback(os.close, self.fd)
        self.kept_mapping: memoryview | None = None


@dataclass(frozen=True)
class Way:
    name: str
    # Gives the size, or all the bytes. It is told the right size, since a mapping has no end of file.
    look: Callable[[Opened, int], int | bytes]
    flags: int = 0
    maps: bool = False
    maps_shared: bool = False
    # Whether the kernel asks the agent first. If not, it goes by the size and the pages that it has.
    asks: bool = True

    @property
    def appends(self) -> bool:
        return bool(self.flags & os.O_APPEND)

    def open(self, path: str, access: int = os.O_RDONLY) -> Opened:
        return Opened(path, self.flags | (os.O_WRONLY if self.appends and access == os.O_RDONLY else access))

    def fault(self, file: Opened, content: bytes) -> str | None:
        """How what it finds differs from the content."""
        return difference(self.look(file, len(content)), content)


def difference(found: int | bytes, content: bytes) -> str | None:
    if isinstance(found, int):
        return None if found == len(content) else f"size {found}, not {len(content)}"
    if found == content:
        return None
    if content.startswith(found) or found.startswith(content):
        return f"{len(found)} bytes, not {len(content)}"
    first = next(at for at, (one, other) in enumerate(zip(found, content)) if one != other)
    return f"wrong bytes from offset {first}, in {len(found)} bytes for {len(content)}"


def _to_the_end(read: Callable[[int, int], bytes]) -> Callable[[Opened, int], bytes]:
    def look(file: Opened, _: int) -> bytes:
        os.lseek(file.fd, 0, os.SEEK_SET)
        found = bytearray()
        while chunk := read(file.fd, len(found)):
            found += chunk
            if file.flags & os.O_DIRECT and len(chunk) % mmap.PAGESIZE:
                break  # the next offset would not be aligned
        return bytes(found)

    return look


def _vectored(read: Callable[[int, list[memoryview], int], int]) -> Callable[[Opened, int], bytes]:
    def chunk(fd: int, offset: int) -> bytes:
        aligned = memoryview(mmap.mmap(-1, CHUNK))
        return bytes(aligned[:read(fd, [aligned[:mmap.PAGESIZE], aligned[mmap.PAGESIZE:]], offset)])

    return _to_the_end(chunk)


@contextlib.contextmanager
def memory_file() -> Iterator[int]:
    fd = os.memfd_create("copy")
    try:
        yield fd
    finally:
        os.close(fd)


def _sendfile(fd: int, offset: int) -> bytes:
    with memory_file() as copy:
        return os.pread(copy, os.sendfile(copy, fd, offset, CHUNK), 0)


def _splice(fd: int, offset: int) -> bytes:
    out, into = os.pipe()
    try:
        return os.read(out, os.splice(fd, into, CHUNK, offset))
    finally:
        os.close(out)
        os.close(into)


def _copy_file_range(file: Opened, _: int) -> bytes:
    """It copies only within a file system."""
    with Opened(f"{file.path}.copy{os.getpid()}", os.O_RDWR | os.O_CREAT | os.O_EXCL) as copy:
        copy.callback(os.unlink, copy.path)
        done = 0
        while count := os.copy_file_range(file.fd, copy.fd, LARGEST, done, done):
            done += count
        return os.pread(copy.fd, done, 0)


def _bytes_of(mapped: memoryview) -> bytes:
    """The kernel copies them, so a page past the end of the file cuts them short, and raises no SIGBUS."""
    with memory_file() as copy:
        try:
            return os.pread(copy, os.write(copy, mapped), 0)
        except OSError as error:
            if error.errno != errno.EFAULT:
                raise
            return b""


def _new_mapping(flags: int) -> Callable[[Opened, int], bytes]:
    def look(file: Opened, size: int) -> bytes:
        with syscalls.mapping(file.fd, LARGEST, flags) as mapped:
            return _bytes_of(mapped[:size])

    return look


def _kept_mapping(file: Opened, size: int) -> bytes:
    if file.kept_mapping is None:
        file.kept_mapping = file.enter_context(syscalls.mapping(file.fd, LARGEST, mmap.MAP_SHARED))
    return _bytes_of(file.kept_mapping[:size])


def _end_of_data(file: Opened, _: int) -> int:
    """The first offset with no data from there on. The file has no holes."""

    def is_past_the_end(offset: int) -> bool:
        try:
            os.lseek(file.fd, offset, os.SEEK_DATA)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            return True
        return False

    return bisect.bisect_left(range(LARGEST), True, key=is_past_the_end)


def _fionread(file: Opened, _: int) -> int:
    os.lseek(file.fd, 0, os.SEEK_SET)
    return int(struct.unpack("i", fcntl.ioctl(file.fd, termios.FIONREAD, bytes(4)))[0])


def _offset_of_an_append(file: Opened, _: int) -> int:
    written = os.write(file.fd, APPENDED)
    return os.lseek(file.fd, 0, os.SEEK_CUR) - written


def program(filler: bytes) -> bytes:
    """An ELF executable that ends in the filler, and prints its own image."""
    base, headers, code_length = 0x400000, 64 + 56, 31
    size = headers + code_length + len(filler)
    elf = b"\x7fELF\2\1\1" + bytes(9) + struct.pack("<HHIQQQIHHHHHH", 2, 62, 1, base + headers, 64, 0, 0, 64, 56, 1, 0, 0, 0)
    segment = struct.pack("<IIQQQQQQ", 1, 5, 0, base, base, size, size, mmap.PAGESIZE)
    write = struct.pack("<BIBIBIBI", 0xB8, 1, 0xBF, 1, 0xBE, base, 0xBA, size) + b"\x0f\x05"  # write(1, base, size)
    leave = struct.pack("<BI", 0xB8, 60) + b"\x31\xff\x0f\x05"  # exit(0)
    return elf + segment + write + leave + filler


APPENDED = b"+"
_preadv = _vectored(lambda fd, buffers, offset: os.preadv(fd, buffers, offset))
_aio = _to_the_end(lambda fd, offset: syscalls.aio_read(fd, CHUNK, offset))

FSTAT = Way("fstat", lambda file, _: os.fstat(file.fd).st_size)
SEEK_END = Way("lseek(SEEK_END)", lambda file, _: os.lseek(file.fd, 0, os.SEEK_END))
PREAD = Way("pread", _to_the_end(lambda fd, offset: os.pread(fd, CHUNK, offset)))
SENDFILE = Way("sendfile", _to_the_end(_sendfile), asks=False)

# These serve for any file and any descriptor that can read.
GENERAL = [
    Way("stat", lambda file, _: os.stat(file.path).st_size),
    FSTAT,
    Way("statx of the name", lambda file, _: syscalls.statx_size(syscalls.AT_FDCWD, file.path, 0)),
    Way("statx of the descriptor", lambda file, _: syscalls.statx_size(file.fd, "", syscalls.AT_EMPTY_PATH)),
    SEEK_END,
    Way("FIONREAD", _fionread, asks=False),
    Way("read", _to_the_end(lambda fd, _: os.read(fd, CHUNK))),
    PREAD,
    Way("readv", _vectored(lambda fd, buffers, _: os.readv(fd, buffers))),
    Way("preadv2", _vectored(lambda fd, buffers, offset: os.preadv(fd, buffers, offset, os.RWF_HIPRI))),
    SENDFILE,
    Way("splice", _to_the_end(_splice), asks=False),
    Way("copy_file_range", _copy_file_range, asks=False),
    Way("a private mapping", _new_mapping(mmap.MAP_PRIVATE), maps=True, asks=False),
    Way("a shared mapping", _new_mapping(mmap.MAP_SHARED), maps=True, maps_shared=True),
]
KEPT_MAPPING = Way("a mapping that is kept", _kept_mapping, maps=True, maps_shared=True)
EXEC = Way("exec", lambda file, _: subprocess.run([file.path], stdout=subprocess.PIPE, check=False).stdout)

# A kernel may be built without these, or forbid them.
OPTIONAL = [
    Way("AIO", _aio),
    Way("AIO with O_DIRECT", _aio, os.O_DIRECT),
    Way("io_uring", _to_the_end(lambda fd, offset: syscalls.io_uring_read(fd, CHUNK, offset))),
]

ALL = [
    *GENERAL,
    Way("lseek(SEEK_DATA)", _end_of_data),
    Way("lseek(SEEK_HOLE)", lambda file, _: os.lseek(file.fd, 0, os.SEEK_HOLE)),
    Way("the offset after O_APPEND", _offset_of_an_append, os.O_APPEND, asks=False),
    Way("O_DIRECT", _preadv, os.O_DIRECT),
    KEPT_MAPPING,
    EXEC,
    *OPTIONAL,
]


def kernel_has(way: Way) -> bool:
    if way not in OPTIONAL:
        return True
    try:
        with Opened(__file__, os.O_RDONLY) as file:
            way.look(file, 0)
    except OSError as error:
        if error.errno not in (errno.ENOSYS, errno.EPERM):
            raise
        return False
    return True
