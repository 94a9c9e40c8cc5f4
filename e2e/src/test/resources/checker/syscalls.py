"""System calls that Python lacks, or makes only after an fstat, which would refresh what a test wants to look at. For x86-64."""
import contextlib
import ctypes
import mmap
import os
import struct
from collections.abc import Iterator

IO_SETUP, IO_DESTROY, IO_GETEVENTS, IO_SUBMIT = 206, 207, 208, 209
MMAP, MUNMAP, STATX, IO_URING_SETUP, IO_URING_ENTER = 9, 11, 332, 425, 426
AT_FDCWD, AT_EMPTY_PATH = -100, 0x1000

_libc = ctypes.CDLL(None, use_errno=True)
_libc.syscall.restype = ctypes.c_long


def syscall(number: int, *arguments: object) -> int:
    result: int = _libc.syscall(*(ctypes.c_long(each) if isinstance(each, int) else each for each in (number, *arguments)))
    return _checked(-ctypes.get_errno() if result == -1 else result)


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


def statx_size(fd: int, path: str, flags: int) -> int:
    """Asks for the size alone."""
    only_size, answer = 0x200, ctypes.create_string_buffer(256)
    syscall(STATX, fd, os.fsencode(path), flags, only_size, answer)
    return int(struct.unpack_from("Q", answer, 40)[0])


@contextlib.contextmanager
def mapping(fd: int, length: int, flags: int, protection: int = mmap.PROT_READ) -> Iterator[memoryview]:
    address = syscall(MMAP, 0, length, protection, flags, fd, 0)
    try:
        yield memoryview((ctypes.c_char * length).from_address(address)).cast("B")
    finally:
        syscall(MUNMAP, address, length)


def aio_read(fd: int, length: int, offset: int) -> bytes:
    """The buffer is aligned, for O_DIRECT."""
    context, buffer, event = ctypes.c_ulong(), mmap.mmap(-1, length), ctypes.create_string_buffer(32)
    iocb = ctypes.create_string_buffer(struct.pack("QIIHhIQQqQII", 0, 0, 0, 0, 0, fd, _address(buffer), length, offset, 0, 0, 0))
    syscall(IO_SETUP, 1, ctypes.byref(context))
    try:
        syscall(IO_SUBMIT, context, 1, ctypes.byref(ctypes.pointer(iocb)))
        syscall(IO_GETEVENTS, context, 1, 1, event, 0)
    finally:
        syscall(IO_DESTROY, context)
    return buffer[:_checked(struct.unpack_from("q", event, 16)[0])]


def io_uring_read(fd: int, length: int, offset: int) -> bytes:
    op_read, get_events, entries_offset = 22, 1, 0x10000000
    parameters, buffer = ctypes.create_string_buffer(120), mmap.mmap(-1, length)
    ring = syscall(IO_URING_SETUP, 1, parameters)
    try:
        tail, completions = (struct.unpack_from("I", parameters, at)[0] for at in (44, 100))
        # One mapping has both queues. The submission queue's only slot already names entry 0.
        with mmap.mmap(ring, mmap.PAGESIZE) as queues, mmap.mmap(ring, 64, offset=entries_offset) as entry:
            struct.pack_into("BBHiQQI", entry, 0, op_read, 0, 0, fd, offset, _address(buffer), length)
            struct.pack_into("I", queues, tail, 1)
            syscall(IO_URING_ENTER, ring, 1, 1, get_events, 0, 0)
            return buffer[:_checked(struct.unpack_from("i", queues, completions + 8)[0])]
    finally:
        os.close(ring)


def _address(buffer: mmap.mmap) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(buffer))
