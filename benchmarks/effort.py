"""Counts and times of whole runs, with the share of the processor time that stays in the caller.

usage: python benchmarks/effort.py [--level N] [--effort X] [--cancel] [--workers N ...] [--processes N] INPUT...
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import inputs

import sympy_horner as sh


def measure(label, polynomial, **options):
    started, used = time.perf_counter(), time.process_time()
    program = sh.optimize(polynomial, **options)
    seconds, used = time.perf_counter() - started, time.process_time() - used
    phases = ", ".join(f"{phase} {spent:.1f}" for phase, spent in program.report.seconds.items() if spent >= 0.05)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    print(
        f"{label:28} {program.ops.total:9,} operations  {seconds:6.2f} s ({phases})  {used:.2f} s of processor here  "
        f"bound {program.report.bound_growth:.3g}  peak {megabytes} MB",
        flush=True,
    )
    return program._code.op.tobytes(), program._code.left.tobytes(), program._code.right.tobytes()


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="+")
    parser.add_argument("--level", type=int, default=3)
    parser.add_argument("--effort", type=float)
    parser.add_argument("--cancel", action="store_true")
    parser.add_argument("--workers", type=int, nargs="*", default=[1])
    parser.add_argument("--processes", type=int, help="also run on a process pool of this size")
    given = parser.parse_args()
    options = {"level": given.level, "allow_cancellation": given.cancel}
    if given.effort:
        options["effort"] = given.effort
    for name in given.names:
        polynomial, label = sh.read(inputs.path(name)), inputs.path(name).stem
        programs = {measure(f"{label}, {n} threads", polynomial, workers=n, **options) for n in given.workers}
        if given.processes:
            with ProcessPoolExecutor(given.processes, multiprocessing.get_context("spawn")) as pool:
                list(pool.map(time.sleep, [0.1] * given.processes))  # start them before the clock
                programs.add(measure(f"{label}, {given.processes} processes", polynomial, executor=pool, **options))
        if len(programs) > 1:
            sys.exit(f"{name}: the programs differ")


if __name__ == "__main__":
    main()
