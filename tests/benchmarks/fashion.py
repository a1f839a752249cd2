"""An image ball that holds Fashion-MNIST's 60,000 training pictures: answers and speed.

Run ``python tests/benchmarks/fashion.py --help``. It exits with 1 if a target is missed.
The pictures are by Xiao, Rasul and Vollgraf (Zalando Research), in Debian's dataset-fashion-mnist.
"""

import argparse
import gzip
import sys
import time
from pathlib import Path
from unittest import mock

import numpy as np

from assocgraph import Memory

FOLDER = Path("/usr/share/datasets/fashion-mnist")
HALVES = {
    "top": np.s_[:, :14],
    "bottom": np.s_[:, 14:],
    "left": np.s_[:, :, :14],
    "right": np.s_[:, :, 14:],
}
TONES = {"black": 0, "grey": 128, "white": 255}
NOISES = ("Gaussian noise, σ = 64", "30% salt and pepper")
BETAS = (10, 30, 100, 300, 1000, 3000, 10000)


def read(part, folder=FOLDER):
    """The pictures of ``"train"`` or ``"t10k"``."""
    file = folder / f"{part}-images-idx3-ubyte.gz"
    if not file.is_file():
        sys.exit(f"{file} is absent: run sudo apt-get install dataset-fashion-mnist")
    return np.frombuffer(gzip.decompress(file.read_bytes()), np.uint8, offset=16).reshape(
        -1, 28, 28
    )


def learned(pictures):
    """A ball in which each picture's label is its number."""
    ball = Memory().add_ball("fashion", "image", size=(28, 28))
    ball.learn_many(map(str, range(len(pictures))), pictures)
    return ball


def damaged(pictures, rng):
    """Each kind of damage by name, with the pictures that have suffered it."""
    yield "undamaged", pictures
    for tone, value in TONES.items():
        for side, half in HALVES.items():
            cues = pictures.copy()
            cues[half] = value
            yield f"{side} half {tone}", cues
    yield NOISES[0], np.rint(rng.normal(pictures, 64)).clip(0, 255).astype(np.uint8)
    grains = 255 * rng.integers(0, 2, pictures.shape, np.uint8)
    yield NOISES[1], np.where(rng.random(pictures.shape) < 0.3, grains, pictures)


def unit(pictures):
    rows = pictures.reshape(len(pictures), -1).astype(np.float32)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)


def hopfield(stored, cosines, beta):
    """One update of a modern Hopfield network, and then the stored pattern nearest its state."""
    powers = beta * (cosines - cosines.max(axis=1, keepdims=True))
    state = np.exp(np.maximum(powers, -60)) @ stored  # lower would be slow subnormal numbers
    return (state @ stored.T).argmax(axis=1)


def peers(stored, cues, truth):
    """How often cosine search is right, how often a Hopfield network is, and its best β."""
    right = np.zeros(1 + len(BETAS))
    for start in range(0, len(cues), 250):
        cosines = unit(cues[start : start + 250]) @ stored.T
        found = [cosines.argmax(axis=1), *(hopfield(stored, cosines, beta) for beta in BETAS)]
        right += (np.array(found) == truth[start : start + 250]).sum(axis=1)
    return right[0] / len(cues), right[1:].max() / len(cues), BETAS[right[1:].argmax()]


def accuracy(count=1000, folder=FOLDER, with_peers=True):
    """Print how ``count`` cues of each kind are answered. Gives the targets that were missed."""
    rng = np.random.default_rng(0)
    pictures, unlearned = read("train", folder), read("t10k", folder)
    ball, stored = learned(pictures), unit(pictures)
    truth = rng.choice(len(pictures), count, replace=False)
    missed = []
    print(f"{count:,} cues a row among {len(ball):,} pictures")
    print(f"{'cue':24}{'named':>8}{'wrong':>8}{'first':>8}{'stranger':>10}", end="")
    print(f"{'cosine':>8}{'Hopfield':>10}{'β':>7}" * with_peers)
    rows = zip(damaged(pictures[truth], rng), damaged(unlearned[:count], rng), strict=True)
    for (name, cues), (_, strangers) in rows:
        answers = list(zip(ball.identify_many(cues), map(str, truth), strict=True))
        named = np.mean([match.label == label for match, label in answers])
        wrong = np.mean([match.label not in (None, label) for match, label in answers])
        first = np.mean([next(iter(dict(m.candidates)), None) == label for m, label in answers])
        taken = np.mean([bool(match) for match in ball.identify_many(strangers)])
        line = f"{name:24}{named:8.1%}{wrong:8.1%}{first:8.1%}{taken:10.1%}"
        if with_peers:
            line += "{:8.1%}{:10.1%}{:7}".format(*peers(stored, cues, truth))
        print(line, flush=True)
        if (first < 0.97 if name in NOISES else named < 0.95) or max(wrong, taken) > 0.01:
            missed.append(name)
    taken = sum(map(bool, ball.identify_many(unlearned)))
    print(f"Of the {len(unlearned):,} unlearned pictures, {taken} were named")
    return missed + ["unlearned pictures"] * (taken > len(unlearned) / 100)


def sketches(count=200, folder=FOLDER):
    """Print how often the search by sketches gives the answer of a search of every picture."""
    rng = np.random.default_rng(0)
    pictures = read("train", folder)
    some = np.concatenate([rng.choice(pictures, count // 2), read("t10k", folder)[: count // 2]])
    ball, cues = learned(pictures), np.concatenate([cues for _, cues in damaged(some, rng)])
    quick = ball.identify_many(cues)
    with mock.patch("assocgraph.nets.image.index.LARGE", len(pictures)):
        pairs = list(zip(quick, ball.identify_many(cues), strict=True))
    names = np.mean([one.label == other.label for one, other in pairs])
    first, five = (
        np.mean([a.candidates[:n] == b.candidates[:n] for a, b in pairs]) for n in (1, 5)
    )
    print(
        f"{len(cues):,} cues, half of them strangers, agree with a full search: {names:.2%} in the "
        f"name, {first:.2%} in the first candidate, {five:.2%} in all five"
    )


def speed(folder=FOLDER, count=512, rounds=5):
    """Print and give ``{"single": ratio, "batch": ratio}``: FAISS's time over ours.

    Both get one thread and the same cues, an equal mix of the kinds in ``damaged``. Ours is the
    whole call; FAISS's is the search alone. Each takes its least CPU time over the rounds.
    Strangers, which are searched in several readings, are timed too, but only printed.
    """
    import faiss
    from threadpoolctl import threadpool_limits

    rng = np.random.default_rng(0)
    pictures = read("train", folder)
    ball, index = learned(pictures), faiss.IndexFlatIP(28 * 28)
    index.add(unit(pictures))
    kinds = [cues for _, cues in damaged(rng.choice(pictures, count), rng)]
    cues = np.array([kinds[at % len(kinds)][at] for at in range(count)])
    with threadpool_limits(1):
        ratios = _race("damaged cues", ball, index, cues, rounds)
        _race("strangers", ball, index, read("t10k", folder)[: count // 2], rounds)
    return ratios


def _race(title, ball, index, cues, rounds):
    queries, few = unit(cues), 30
    jobs = {
        "single": (
            few,
            lambda: [ball.identify(cue) for cue in cues[:few]],
            lambda: [index.search(query[None], 5) for query in queries[:few]],
        ),
        "batch": (len(cues), lambda: ball.identify_many(cues), lambda: index.search(queries, 5)),
    }
    ratios = {}
    for name, (calls, *sides) in jobs.items():
        times = [[_seconds(side) for side in sides] for _ in range(rounds)]
        ours, theirs = np.min(times, axis=0) * 1000 / calls
        ratios[name] = float(theirs / ours)
        print(
            f"{title} among {len(ball):,} pictures, {name}: {ours:.2f} ms a cue, "
            f"FAISS IndexFlatIP {theirs:.2f} ms, {ratios[name]:.2f}×"
        )
    return ratios


def _seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", choices=["accuracy", "sketches", "speed"])
    parser.add_argument("--cues", type=int, default=1000, help="for each kind of damage")
    parser.add_argument("--no-peers", action="store_true", help="skip cosine and Hopfield")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="of the idx3-ubyte.gz files")
    args = parser.parse_args()
    missed = []
    if args.only in (None, "accuracy"):
        missed += accuracy(args.cues, args.folder, not args.no_peers)
    if args.only in (None, "sketches"):
        sketches(folder=args.folder)
    if args.only in (None, "speed"):
        ratios = speed(args.folder)
        missed += [name for name, least in (("single", 2), ("batch", 1)) if ratios[name] < least]
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
