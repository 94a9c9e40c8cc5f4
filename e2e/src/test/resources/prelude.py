"""What the tests' Python scripts may use without saying so."""
import ctypes, errno, fcntl, json, mmap, os, signal, socket, stat, struct, subprocess, sys, time, traceback

MIB = 1 << 20
NFS = os.environ.get("RIG_NFS")  # the version, if the origin is on NFS
libc = ctypes.CDLL(None, use_errno=True)
libc.mmap.restype = ctypes.c_long


def c(function, *arguments):
    result = getattr(libc, function)(*(ctypes.c_long(a) if isinstance(a, int) else a for a in arguments))
    if result == -1:
        raise OSError(ctypes.get_errno(), function)
    return result


def get(name):
    with open(name, "rb") as file:
        return file.read()


def put(name, data):
    with open(name, "wb") as file:
        file.write(data)


def fails(expected, call, *arguments):
    try:
        call(*arguments)
    except OSError as error:
        assert error.errno == expected, error
    else:
        raise AssertionError(f"expected {errno.errorcode[expected]}")


def spawn(call, quiet=False):
    child = os.fork()
    if child == 0:
        try:
            call()
        except BaseException:
            if not quiet:
                traceback.print_exc()
            os._exit(1)
        os._exit(0)
    return child


def done(child):
    return os.waitpid(child, 0)[1] == 0


def become(uid, gid, groups=()):
    os.setgroups(groups)
    os.setgid(gid)
    os.setuid(uid)


def renameat2(old, new, flags):
    c("renameat2", -100, old.encode(), -100, new.encode(), flags)


def fallocate(fd, mode, offset, length):
    c("fallocate", fd, mode, offset, length)


def map_and_close(name, length):
    """Python's own mmap keeps a descriptor."""
    with open(name, "rb") as file:
        return (ctypes.c_char * length).from_address(c("mmap", 0, length, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0))


def shut_down(disk):
    """Fails a test's own ext4 image as a power cut would: what its journal lacks is lost."""
    assert os.path.ismount(disk) and os.stat(disk).st_dev != os.stat("/").st_dev
    ext4_ioc_shutdown, no_log_flush = 0x8004587D, 2
    fcntl.ioctl(os.open(disk, os.O_RDONLY), ext4_ioc_shutdown, struct.pack("I", no_log_flush))


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
