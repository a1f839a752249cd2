"""A large real graph: the nouns of WordNet 3.0 (Princeton University), linked to what they are.

Needs Debian's wordnet-base, or the folder of WordNet's data files as the first argument.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from assocgraph import Memory

FOLDER = Path("/usr/share/wordnet")
WEIGHTS = {"@": 100.0, "@i": 100.0, "#m": 80.0, "#p": 80.0, "~": 50.0}  # by pointer symbol
# A kind of, an instance of, a member of, a part of, and, below the threshold, has as a kind.


def links(folder: Path = FOLDER) -> Iterator[tuple[str, str, float]]:
    """(sense, related sense, weight). A sense is named by its first word and number: dog.1."""
    senses = {}
    for fields in _records(folder / "index.noun"):
        for number, offset in enumerate(fields[-int(fields[2]) :], 1):
            senses[fields[0], offset] = f"{fields[0].replace('_', ' ')}.{number}"
    synsets = list(_records(folder / "data.noun"))
    names = {fields[0]: senses[fields[4].lower(), fields[0]] for fields in synsets}
    for fields in synsets:
        pointers = fields[5 + 2 * int(fields[3], 16) :]
        for symbol, target in zip(pointers[::4], pointers[1::4], strict=True):
            if symbol in WEIGHTS:
                yield names[fields[0]], names[target], WEIGHTS[symbol]


def _records(path: Path) -> Iterator[list[str]]:
    with path.open(encoding="ascii") as lines:
        yield from (line.partition("|")[0].split() for line in lines if line[0] != " ")


def learn(memory: Memory, folder: Path = FOLDER) -> None:
    memory.add_ball("noun", lateral=True)
    found = list(links(folder))
    memory.learn_many(
        ([("noun", source), ("noun", target)] for source, target, _ in found),
        theta=[weight for *_, weight in found],
    )


def main(folder: Path) -> None:
    if not (folder / "data.noun").exists():
        sys.exit(f"WordNet is not in {folder}. On Debian: sudo apt-get install wordnet-base")
    memory = Memory()
    learn(memory, folder)
    print(memory)

    print("\nWhat a dog is:")
    print(memory.recall({"noun": "dog.1"}, threshold=100))

    print("\nWhat a dog and a cat both are:")
    both = memory.recall([("noun", "dog.1"), ("noun", "cat.1")], threshold=100, mix=True)
    print(", ".join(hit.label for hit in both if hit.depth))

    print("\nWhat a violin brings to mind:")
    print(", ".join(label for _, label in list(memory.spread({"noun": "violin.1"}, steps=4))[:8]))

    memory.recall({"noun": "dog.1"}, depth=4).export("dog.svg")
    print("\nWrote dog.svg")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else FOLDER)
