"""Runs a workload on two nodes while the CPUs are busy, and holds every result against what was acknowledged.

Usage: checker.py WORKLOAD SEED STEPS A B

A and B are one directory on the two nodes; the files go in WORKLOAD under it. Two processes on each node take STEPS steps each.
The seed fixes their choices and the data, but not the timing. It prints, as JSON, the faults, the number of results that it
checked, and the SHA-256 that each file must have at the origin.
"""
import collections
import contextlib
import hashlib
import json
import multiprocessing
import multiprocessing.connection
import os
import random
import sys
import traceback
from collections.abc import Callable, Iterator

import ways
import workloads
from workloads import Process, Workload

WORKLOADS: dict[str, Callable[[], Workload]] = {
    "store": workloads.Store,
    "locks": workloads.Locks,
    "turns": workloads.Turns,
    "log": workloads.Log,
    "checkpoints": workloads.Checkpoints,
}
FORK = multiprocessing.get_context("fork")


@contextlib.contextmanager
def busy_cpus() -> Iterator[None]:
    """A thread that is preempted between two steps is what opens a race."""

    def spin(parent: int) -> None:
        while os.getppid() == parent:
            pass

    spinners = [FORK.Process(target=spin, args=[os.getpid()]) for _ in os.sched_getaffinity(0)]
    for spinner in spinners:
        spinner.start()
    try:
        yield
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.join()


def work(workload: Workload, process: Process, steps: int, report: multiprocessing.connection.Connection) -> None:
    for step in range(steps):
        known = len(process.faults)
        try:
            workload.step(process)
        except Exception:
            process.faults.append(f"a call failed: {traceback.format_exc()}")
            break
        finally:
            process.faults[known:] = [f"{fault} (process {process.number}, step {step})" for fault in process.faults[known:]]
    report.send((process.looks, process.faults))


def run(workload: Workload, seed: int, steps: int, directories: list[str]) -> tuple[int, list[str]]:
    running = {}
    for number in range(workloads.PROCESSES):
        results, report = FORK.Pipe(duplex=False)
        process = Process(number, directories[number % 2], random.Random(f"{seed} {number}"))
        running[results] = FORK.Process(target=work, args=[workload, process, steps, report])
        running[results].start()
        report.close()
    looks, faults = 0, list[str]()
    while running:
        ready = multiprocessing.connection.wait(list(running))
        results = next(each for each in running if each in ready)
        child = running.pop(results)
        try:
            checked, found = results.recv()
        except EOFError:
            child.join()
            for other in running.values():
                other.kill()  # they may be waiting for a mutex that it held
            # SIGBUS comes of a write through a mapping, if the kernel has an old size.
            return looks, [*faults, f"a process died: {child}"]
        child.join()
        looks, faults = looks + checked, faults + found
    return looks, faults


def final_faults(directories: list[str], expected: dict[str, bytes]) -> Iterator[str]:
    for directory in directories:
        if sorted(os.listdir(directory)) != sorted(expected):
            yield f"names in the end: {os.listdir(directory)} in {directory}"
        for name, content in expected.items():
            with open(f"{directory}/{name}", "rb") as file:
                if fault := ways.difference(file.read(), content):
                    yield f"read in the end: {fault} in {file.name}"


def summary(faults: list[str]) -> list[str]:
    """The first of each kind, and how many there were."""
    kinds = collections.defaultdict(list)
    for fault in faults:
        kinds[fault.split(":")[0]].append(fault)
    return [f"{len(alike)} times, {alike[0]}" for alike in kinds.values()]


def main(name: str, seed: str, steps: str, *nodes: str) -> None:
    workload, directories = WORKLOADS[name](), [f"{node}/{name}" for node in nodes]
    os.mkdir(directories[0])
    workload.prepare(directories[0])
    with busy_cpus():
        looks, faults = run(workload, int(seed), int(steps), directories)
    expected = workload.result(directories[0])
    faults += final_faults(directories, expected)
    digests = {f"{name}/{file}": hashlib.sha256(content).hexdigest() for file, content in expected.items()}
    print(json.dumps({"faults": summary(faults), "looks": looks, "digests": digests}))


if __name__ == "__main__":
    main(*sys.argv[1:])
