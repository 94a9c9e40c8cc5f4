"""ChaosTest's programs, which check every read against what was acknowledged. It runs after prelude.py.

Arguments: the two mounts, a directory of signals, and a seed. The signal "steps" grows whenever every program has got
further. Once "stop" exists, it prints the SHA-256 of what each file must hold.
"""
import hashlib
import random
from collections.abc import Callable

NODES, SIGNALS, SEED = sys.argv[1:3], sys.argv[3] + "/", int(sys.argv[4])
RECORD = struct.Struct("<QQ")  # it divides a page, so a full disk takes all of it or none
LOCKS = (fcntl.flock, fcntl.lockf)


def shared(count: int) -> memoryview:
    return memoryview(mmap.mmap(-1, 8 * count)).cast("Q")


# By node. held has a pair for each file.
logged, held, counted, lock_holders = shared(2), shared(4), shared(2), shared(2)


def went_through(change: Callable[[], object]) -> bool:
    """The one error that is allowed: a write to a passthrough file on a full disk."""
    try:
        change()
        return True
    except OSError as error:
        if error.errno != errno.ENOSPC or not os.path.exists(SIGNALS + "full"):
            raise
        return False


def whole_files(choice: random.Random) -> Callable[[], object]:
    """Changes a file on one node and closes it, then reads on either."""
    model: dict[str, bytes] = {}
    digests: dict[str, str] = {}

    def change(name: str) -> None:
        path, old = f"{choice.choice(NODES)}/{name}", model.pop(name, None)
        data = choice.randbytes(choice.choice((100, 70_000, 1_500_000)))
        how = "whole" if old is None or len(old) > 3 * MIB else choice.choice(("whole", "rename", "append", "patch"))
        at = len(old) if how == "append" else choice.randrange(len(old)) if how == "patch" else 0
        with open(path + ".tmp" if how == "rename" else path, {"append": "ab", "patch": "r+b"}.get(how, "wb")) as file:
            file.seek(at)
            file.write(data)
        if how == "rename":
            os.rename(path + ".tmp", path)
        model[name] = data if how in ("whole", "rename") else old[:at] + data + old[at + len(data):]
        digests[name] = hashlib.sha256(model[name]).hexdigest()

    def step() -> None:
        went_through(lambda: change(f"f{choice.randrange(6)}"))
        for name in choice.sample(sorted(model), min(2, len(model))):
            node = choice.choice(NODES)
            assert os.stat(f"{node}/{name}").st_size == len(model[name]), f"the size of {node}/{name} is stale"
            found = get(f"{node}/{name}")
            assert found == model[name], f"{node}/{name} is stale: {len(found)} bytes, for {len(model[name])}"
        put(SIGNALS + "digests", json.dumps({name: digests[name] for name in model}).encode())

    return step


def append(fd: int, record: bytes) -> bool:
    def write() -> None:
        assert os.write(fd, record) == len(record)

    return went_through(write)


def logger(node: int, choice: random.Random) -> Callable[[], object]:
    """Appends numbered records to a log that both nodes open and close, so that its owner changes."""

    def step() -> None:
        fd = os.open(NODES[node] + "/log", os.O_WRONLY | os.O_APPEND)
        for _ in range(choice.randrange(1, 20)):
            logged[node] += append(fd, RECORD.pack(node, logged[node] + 1))
        os.close(fd)
        time.sleep(choice.random() / 10)

    return step


def check_log(name: str, data: bytes, seen: list[int], least: list[int]) -> None:
    for node, number in RECORD.iter_unpack(data):
        assert node < 2 and number == seen[node] + 1, f"{name} has {node, number} after {seen}"
        seen[node] = number
    assert seen[0] >= least[0] and seen[1] >= least[1], f"{name} ends at {seen}, before {least}"


def log_reader(choice: random.Random) -> Callable[[], object]:
    seen = [0, 0]

    def step() -> None:
        least = list(logged)
        with open(choice.choice(NODES) + "/log", "rb") as file:
            file.seek(RECORD.size * sum(seen))
            check_log(file.name, file.read(), seen, least)

    return step


def open_on_both(name: str, owner: int, flags: int) -> dict[int, int]:
    """The first to open a file keeps it, and the other node forwards to that."""
    return {node: os.open(f"{NODES[node]}/{name}{owner}", flags | os.O_CREAT) for node in (owner, 1 - owner)}


def held_logger(node: int, logs: list[dict[int, int]]) -> Callable[[], object]:
    """Appends to logs that stay open on both nodes."""

    def step() -> None:
        for owner, log in enumerate(logs):
            held[2 * owner + node] += append(log[node], RECORD.pack(node, held[2 * owner + node] + 1))

    return step


def counter(node: int, counters: list[dict[int, int]]) -> Callable[[], object]:
    """Adds one under a lock, and holds that for most of the time."""

    def step() -> None:
        for which, lock in enumerate(LOCKS):
            fd = counters[which][node]
            lock(fd, fcntl.LOCK_EX)
            assert lock_holders[which] == 0, "two nodes hold one lock"
            lock_holders[which] = 1
            found = int.from_bytes(os.pread(fd, 8, 0))
            assert found == counted[which], f"{NODES[node]}/counter{which} is stale: {found}, for {counted[which]}"
            counted[which] += went_through(lambda: os.pwrite(fd, (found + 1).to_bytes(8), 0))
            os.fsync(fd)
            time.sleep(0.02)
            lock_holders[which] = 0
            lock(fd, fcntl.LOCK_UN)

    return step


def lock_prober(guards: list[dict[int, int]]) -> Callable[[], object]:
    """Tries for locks that the other node holds from start to end."""
    for holder, guard in enumerate(guards):
        LOCKS[holder](guard[holder], fcntl.LOCK_EX)

    def step() -> None:
        for holder, guard in enumerate(guards):
            fails(errno.EAGAIN, LOCKS[holder], guard[1 - holder], fcntl.LOCK_EX | fcntl.LOCK_NB)
        time.sleep(0.05)

    return step


def run(programs: list[Callable[[], object]]) -> None:
    steps = shared(len(programs))

    def repeat(index: int) -> None:
        try:
            while not os.path.exists(SIGNALS + "stop"):
                programs[index]()
                steps[index] += 1
                time.sleep(0.01)
        finally:
            put(SIGNALS + "stop", b"")

    children = [spawn(lambda: repeat(index)) for index in range(len(programs))]
    with open(SIGNALS + "steps", "ab", buffering=0) as progress:
        before = list(steps)
        while not os.path.exists(SIGNALS + "stop"):
            if all(now > then for now, then in zip(steps, before)):
                before = list(steps)
                progress.write(b".")
            time.sleep(0.02)
    assert all([done(child) for child in children])


def main() -> None:
    choices = [random.Random(4 * SEED + i) for i in range(4)]
    put(NODES[0] + "/log", b"")
    logs = [open_on_both("held", owner, os.O_WRONLY | os.O_APPEND) for owner in (0, 1)]
    counters = [open_on_both("counter", owner, os.O_RDWR) for owner in (0, 1)]
    guards = [open_on_both("guard", owner, os.O_RDWR) for owner in (0, 1)]
    programs = [whole_files(choices[2]), log_reader(choices[3]), lock_prober(guards)]
    for node in (0, 1):
        programs += [logger(node, choices[node]), held_logger(node, logs), counter(node, counters)]
    run(programs)

    expected = {f"counter{i}": counted[i].to_bytes(8) for i in (0, 1)}
    for name, counts in (("log", logged), ("held0", held[:2]), ("held1", held[2:])):
        expected[name] = get(f"{NODES[0]}/{name}")
        check_log(name, expected[name], [0, 0], list(counts))
        assert len(expected[name]) == RECORD.size * sum(counts), f"{name} has a record that was refused"
    for name, data in expected.items():
        for node in NODES:
            found = get(f"{node}/{name}")
            assert found == data, f"{node}/{name} has {len(found)} bytes, for {len(data)}"
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in expected.items()}
    print(json.dumps(digests | json.loads(get(SIGNALS + "digests"))))


main()
