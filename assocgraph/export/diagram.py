"""A network as cards and arrows: the measures that pictures and the page have in common."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image

from assocgraph.export.layout import FEW_LINKS, Layout, lay_out
from assocgraph.export.layout.routes import Route, routes
from assocgraph.export.network import Network, Reals
from assocgraph.export.style import figure, shortened, text_width
from assocgraph.nets.qr.symbol import SCALE
from assocgraph.text import counted

TITLE, SMALL = 15.0, 11.0  # font sizes
_KINDS = {"qr": "neuron", "image": "picture", "vector": "vector"}
_LONGEST = 16.0  # a label, in ems


class Card(NamedTuple):
    """How a ball's neurons look: a picture of ``side``, if that is above 0, and the label."""

    side: float
    inset: float
    font: float
    height: float

    @property
    def indent(self) -> float:
        return self.inset + self.side + 0.45 * self.font

    @property
    def has_two_lines(self) -> bool:
        return self.height > 2.6 * self.font


# A version-1 code is 29 modules wide with its border, so these sides keep its modules whole.
_PHOTO, _LARGE, _MEDIUM = Card(80, 4, 14, 88), Card(58, 4, 14, 66), Card(29, 2, 12, 33)
_SLIM, _PLAIN = Card(14.5, 1.75, 12, 18), Card(0, 2, 12, 18)


@dataclass
class Diagram:
    layout: Layout
    routes: list[Route]
    cards: list[Card]  # by ball
    titles: list[tuple[str, str]]  # by ball: its name and its count
    labels: list[str]
    notes: list[str]  # by neuron: a second line
    widths: Reals  # by link
    opacity: float  # of the links


def diagram(network: Network, *, zoomable: bool, spell: Callable[[str], str] = str) -> Diagram:
    """``spell`` rewrites text that the output cannot show. A ``zoomable`` one has every picture."""
    counts = np.bincount(network.ball, minlength=len(network.balls)).tolist()
    inner = network.ball[network.sources] == network.ball[network.targets]
    lateral = set(network.ball[network.sources[inner]].tolist())
    cards = [
        _card(ball.net.kind, counts[at] // (2 if at in lateral else 1), network, zoomable)
        for at, ball in enumerate(network.balls)
    ]
    notes = [""] * len(network)
    if network.recall is not None:
        notes = [
            ("" if hit.depth else "cue, q = ") + figure(hit.strength) for hit in network.recall
        ]
    labels, sizes = [], np.zeros((len(network), 2))
    for at, ball in enumerate(network.ball.tolist()):
        card = cards[ball]
        labels.append(shortened(spell(network.labels[at]), card.font, _LONGEST * card.font))
        text = max(1.04 * text_width(labels[at], card.font), text_width(notes[at], SMALL), 12)
        sizes[at] = np.ceil(card.indent + text + 0.6 * card.font), card.height
    widest = np.zeros(len(cards))
    np.maximum.at(widest, network.ball, sizes[:, 0])
    aligned = ~np.isin(network.ball, list(lateral))
    sizes[aligned, 0] = widest[network.ball[aligned]]
    titles = [
        (
            shortened(spell(ball.name), TITLE, 200),
            counted(count, _KINDS.get(ball.net.kind, "neuron")),
        )
        for ball, count in zip(network.balls, counts, strict=True)
    ]
    headings = [max(1.1 * text_width(a, TITLE), text_width(b, SMALL)) for a, b in titles]
    layout = lay_out(network, sizes, drawn=True, headings=headings)
    crowding = max(len(network.weights) / FEW_LINKS, 1.0)
    shares = network.weights / (network.weights.max(initial=0) or 1.0)
    widths = 0.5 + shares * max(2.1 / crowding**0.3, 1.0)
    per_neuron = len(network.weights) / max(len(network), 1)
    opacity = 0.85 if crowding == 1 else float(np.clip(0.7 / per_neuron**0.6, 0.12, 0.7))
    return Diagram(layout, routes(network, layout), cards, titles, labels, notes, widths, opacity)


def portrait(network: Network, at: int, most: int) -> Image.Image:
    """A neuron's Recall Net image: a code at one pixel a module, others within ``most`` pixels."""
    image = network.neuron(at).image
    if network.balls[network.ball[at]].net.kind == "qr":
        return image.reduce(SCALE).convert("1", dither=Image.Dither.NONE)
    image.thumbnail((most, most), Image.Resampling.LANCZOS)
    return image


def data_uri(image: Image.Image, *, exact: bool) -> str:
    """As PNG, or as JPEG if that is much smaller and the picture need not be ``exact``."""
    kind, file = "png", io.BytesIO()
    image.save(file, "PNG")
    if not exact and file.tell() > 2_000:
        image.save(lossy := io.BytesIO(), "JPEG", quality=85)
        kind, file = ("jpeg", lossy) if 2 * lossy.tell() < file.tell() else (kind, file)
    return f"data:image/{kind};base64,{base64.b64encode(file.getvalue()).decode()}"


def _card(kind: str, count: int, network: Network, zoomable: bool) -> Card:
    if kind == "image" and count <= 12:
        return _PHOTO
    if count <= (12 if kind == "qr" else 24):
        return _LARGE
    if kind != "qr" or network.recall is not None or count <= 24:
        return _MEDIUM
    return _SLIM if zoomable else _PLAIN
