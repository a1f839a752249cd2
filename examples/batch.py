"""Identify a folder of pictures on a process pool. A Dask client can stand in for the pool."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import qrcode

from assocgraph import Memory


def main(folder: Path) -> None:
    with Memory(folder / "parcels.db") as memory:  # workers open the file for themselves
        memory.learn_many({"parcel": f"P-{n:04}", "bay": f"bay {n % 7}"} for n in range(1000))
        for number in range(40):
            qrcode.make(f"P-{number * 25:04}").save(folder / f"{number:02}.png")
        (folder / "broken.png").write_bytes(b"not a picture")

        pictures = sorted(folder.glob("*.png"))
        with ProcessPoolExecutor() as pool:
            matches = memory["parcel"].identify_many(pictures, executor=pool)
            recalls = memory.recall_many([{"parcel": each} for each in pictures], executor=pool)

    print(f"named {sum(map(bool, matches))} of {len(matches)}")
    for picture, recall in list(zip(pictures, recalls, strict=True))[-3:]:
        print(f"{picture.name}: {[hit.label for hit in recall] or recall.matches[0].reason}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
