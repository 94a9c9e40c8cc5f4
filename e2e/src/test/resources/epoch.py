"""One shuffled epoch of the benchmark: epoch.py COPY ORIGINAL LIST READERS SEED SECONDS.

Reader processes share the listed files of COPY, and stop after SECONDS at the latest. Once the clock has
stopped, the size and the end of each file that they read are compared with ORIGINAL's.
"""
import json
import multiprocessing
import os
import random
import sys
import time
from multiprocessing.connection import Connection
from pathlib import Path

END_BYTES = 16
Mark = tuple[int, bytes]


def mark(path: str) -> Mark:
    with open(path, "rb", buffering=0) as file:
        data = file.readall()
    return len(data), data[-END_BYTES:]


def reader(copy: str, original: str, names: list[str], parent: Connection) -> None:
    parent.send("ready")
    deadline = parent.recv()
    marks: list[Mark] = []
    for name in names:
        marks.append(mark(f"{copy}/{name}"))
        if time.monotonic() > deadline:
            break
    parent.send(len(marks))
    parent.recv()
    for name, seen in zip(names, marks):
        if seen != mark(f"{original}/{name}"):
            sys.exit(f"{os.path.join(copy, name)} differs from its original")
    parent.send(sum(size for size, _ in marks))


def processors() -> str:
    with open("/proc/stat") as stat:
        return stat.readline().strip()


def tell(readers: list[Connection], message: float | str) -> int:
    """Gives the sum of their answers."""
    for each in readers:
        each.send(message)
    return sum(each.recv() for each in readers)


def main(copy: str, original: str, listing: str, count: int, seed: int, limit: float) -> None:
    names = Path(listing).read_text().split()
    random.Random(seed).shuffle(names)
    readers: list[Connection] = []
    for index in range(count):
        ours, theirs = multiprocessing.Pipe()
        share = names[index::count]
        multiprocessing.Process(target=reader, args=(copy, original, share, theirs), daemon=True).start()
        theirs.close()
        ours.recv()
        readers.append(ours)
    before, start = processors(), time.monotonic()
    files = tell(readers, start + limit)
    seconds, after = time.monotonic() - start, processors()
    size = tell(readers, "check")
    print(json.dumps({"seconds": seconds, "files": files, "bytes": size, "before": before, "after": after}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]), int(sys.argv[5]), float(sys.argv[6]))
