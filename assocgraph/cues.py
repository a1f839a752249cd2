"""From the cues of a recall to the neurons that they fire."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from assocgraph import arguments
from assocgraph.ball import answer
from assocgraph.neuron import Match, Neuron
from assocgraph.shelf import Shelf
from assocgraph.store import Session, Store


class Start(NamedTuple):
    """``neurons`` maps ids to q, and is empty unless every cue fired."""

    balls: list[str]
    matches: list[Match]
    neurons: dict[int, float]


def present(store: Store, cues: Any) -> list[tuple[Any, Any]]:
    """Read the patterns among the cues. Photos take long, so this holds no lock meanwhile."""
    shown = []
    for ball, cue in arguments.pairs(cues, "cues"):
        if isinstance(cue, Neuron):
            cue = cue.label
        elif not isinstance(cue, str):
            with store.read() as session:
                net = Shelf(session, ball).net
            cue = net.present(cue)
        shown.append((ball, cue))
    return shown


def fire(session: Session, shown: Sequence[tuple[Any, Any]]) -> Start:
    """Identify what ``present`` gave. A typed label that names no neuron is a KeyError."""
    start = Start([], [], {})
    for ball, cue in shown:
        shelf = Shelf(session, ball)
        neuron, match = answer(shelf, cue)
        if neuron is not None:
            start.neurons[neuron] = max(match.q, start.neurons.get(neuron, match.q))
        elif isinstance(cue, str):
            raise shelf.unknown(cue)
        start.balls.append(shelf.ball.name)
        start.matches.append(match)
    return start if all(start.matches) else start._replace(neurons={})
