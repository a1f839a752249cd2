"""Load a large table in each format, beside learn_many on the same rows without a file.

    python tests/benchmarks/tables.py [--rows N] [--formats csv jsonl xlsx]

Each run has a process of its own and a new store on disk. Times are CPU time.
"""

import argparse
import csv
import json
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import openpyxl

from assocgraph import Memory

NAMES = ["asset", "room", "building", "owner"]


def rows(count):
    for n in range(count):
        yield [f"A-{n:07}", f"Room {n * 7919 % 5000}", f"B{n % 40}", f"Owner {n * 31 % 997}"]


def records(count):
    return (dict(zip(NAMES, row, strict=True)) for row in rows(count))


def write(path, count):
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        sheet.append(NAMES)
        for row in rows(count):
            sheet.append(row)
        book.save(path)
        return
    with open(path, "w", encoding="utf-8", newline="") as file:
        if path.suffix == ".csv":
            writer = csv.writer(file)
            writer.writerow(NAMES)
            writer.writerows(rows(count))
        else:
            file.writelines(json.dumps(record) + "\n" for record in records(count))


def measure(store, table, count):
    """Seconds, and the peak of resident memory in MB."""
    start = time.process_time()
    with Memory(store) as memory:
        if table:
            memory.load(table)
        else:
            memory.learn_many(records(count))
        assert len(memory["asset"]) == count
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000)
    formats = ["csv", "jsonl", "xlsx"]
    parser.add_argument("--formats", nargs="+", choices=formats, default=formats)
    options = parser.parse_args()
    workers = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    print(f"{'':12}{'rows/s':>8}{'time ratio':>12}{'peak MB':>9}")
    with workers, tempfile.TemporaryDirectory() as folder:
        base = None
        for kind in [None, *options.formats]:
            table = kind and Path(folder, f"table.{kind}")
            if table:
                workers.submit(write, table, options.rows).result()
            store = Path(folder, f"{kind}.db")
            seconds, peak = workers.submit(measure, store, table, options.rows).result()
            base = base or seconds
            speed = options.rows / seconds
            print(f"{kind or 'learn_many':12}{speed:8,.0f}{seconds / base:12.2f}{peak:9.0f}")


if __name__ == "__main__":
    main()
