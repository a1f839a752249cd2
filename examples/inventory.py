"""A made-up inventory on the command line: from a table to a label sheet to an answer."""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageDraw

TABLE = """\
asset,item,room,building,owner
P-100,Coolant pump,B12,Boiler house,Ines
P-101,Feed pump,B12,Boiler house,Tomasz
F-200,Extractor fan,L03,Laboratory,Ines
M-300,Microscope,L03,Laboratory,美咲
M-301,Centrifuge,L07,Laboratory,美咲
"""


def assocgraph(folder: Path, command: str) -> None:
    print(f"\n$ assocgraph {command}", flush=True)
    words = [sys.executable, "-m", "assocgraph", *shlex.split(command)]
    subprocess.run(words, cwd=folder, check=True)


def scuff(label: Path, photo: Path) -> None:
    """Stand in for years on a pump: a stain over more of the code than a scanner can mend."""
    with Image.open(label) as code:
        worn = code.convert("L")
    side = worn.width
    ImageDraw.Draw(worn).rectangle([0.48 * side, 0.48 * side, 0.86 * side, 0.86 * side], fill=110)
    worn.save(photo)


def main(folder: Path) -> None:
    (folder / "inventory.csv").write_text(TABLE, encoding="utf-8")
    assocgraph(folder, "load things.db inventory.csv")
    assocgraph(folder, "labels things.db asset sheet.pdf")
    assocgraph(folder, "labels things.db asset codes P-101")
    scuff(folder / "codes" / "P-101.png", folder / "scuffed.jpg")
    assocgraph(folder, "recall things.db asset=@scuffed.jpg")
    assocgraph(folder, "recall things.db owner=Ines --direction backward")


if __name__ == "__main__":
    if len(sys.argv) > 1:  # a folder in which to keep the store and the sheet
        Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
        main(Path(sys.argv[1]))
    else:
        with tempfile.TemporaryDirectory() as name:
            main(Path(name))
