"""The course of each link: cubic Bézier curves from its source to the tip of its arrow."""

from collections import defaultdict

import numpy as np

from assocgraph.export.layout import Layout
from assocgraph.export.network import Network

Route = list[complex]  # a start, then two handles and an end for each curve

ARROW = 8.0  # a route stops this far from its target, for the arrow's head
_PORT = 11.0  # the room that a link takes on the side of a neuron


def routes(network: Network, layout: Layout) -> list[Route]:
    centres = (layout.centres @ np.array([1, 1j])).tolist()
    halves = (layout.sizes @ np.array([0.5, 0.5j])).tolist()
    place = layout.place.tolist()
    links = [link[:2] for link in network.links()]
    pairs = set(links)
    ports = _ports(links, layout)
    found = []
    for link, (a, b) in enumerate(links):
        if a == b:
            top = centres[a] - 1j * halves[a].imag
            found.append([top - 10, top - 22 - 28j, top + 14 - 32j, top + 10 - 1j * ARROW])
        elif place[a] == place[b]:
            found.append(_direct(centres[a], halves[a], centres[b], halves[b], (b, a) in pairs))
        else:
            way = 1 if place[a] < place[b] else -1
            start = centres[a] + way * halves[a].real + 1j * ports[link, a]
            end = centres[b] - way * (halves[b].real + ARROW) + 1j * ports[link, b]
            found.append(_across(start, end, place[a], place[b], link, layout))
    return found


def heading(route: Route) -> complex:
    """The direction in which a route ends."""
    step = route[-1] - route[-2]
    return step / abs(step) if step else 1


def _ports(links: list[tuple[int, int]], layout: Layout) -> dict[tuple[int, int], float]:
    """By link and neuron: how far below the middle of the neuron's side the link meets it."""
    sides = defaultdict(list)
    place, heights = layout.place.tolist(), layout.centres[:, 1].tolist()
    for link, (a, b) in enumerate(links):
        if place[a] != place[b]:
            rightward, lanes = place[a] < place[b], layout.lanes.get(link)
            for here, there in ((a, b), (b, a)):
                right = place[here] < place[there]
                toward = lanes[0 if right else -1] if lanes else heights[there]
                sides[here, right].append((toward, not rightward, link))
    ports = {}
    for (neuron, _), met in sides.items():
        height = layout.sizes[neuron, 1]
        two_way = len({leftward for _, leftward, _ in met}) > 1
        for at, (_, leftward, link) in enumerate(sorted(met)):
            if len(met) * _PORT <= height - 8:
                pitch = min(2 * _PORT, (height - 8) / len(met))
                ports[link, neuron] = (at - (len(met) - 1) / 2) * pitch
            else:  # all share a point, but arrivals keep apart from departures
                ports[link, neuron] = (leftward - 0.5) * height / 2 if two_way else 0.0
    return ports


def _across(start: complex, end: complex, a: int, b: int, link: int, layout: Layout) -> Route:
    """Level within a panel, and curved in the gaps."""
    way = 1 if a < b else -1
    stops = [start]
    edges = [(panel.left, panel.right)[::way] for panel in (layout.panels[a], layout.panels[b])]
    if abs(edges[0][1] - start.real) > 3 * ARROW:
        stops.append(complex(edges[0][1], start.imag))
    for at, y in zip(range(a + way, b, way), layout.lanes.get(link, [])[::way], strict=False):
        stops += [complex(x, y) for x in (layout.panels[at].left, layout.panels[at].right)[::way]]
    if abs(edges[1][0] - end.real) > 3 * ARROW:
        stops.append(complex(edges[1][0], end.imag))
    route = [start]
    for stop in [*stops[1:], end]:
        handle = 0.42 * (stop - route[-1]).real
        route += [route[-1] + handle, stop - handle, stop]
    return route


def _direct(a: complex, half_a: complex, b: complex, half_b: complex, bowed: bool) -> Route:
    """From edge to edge of two boxes; bowed to one side if a link also runs the other way."""
    along = (b - a) / abs(b - a)
    start = a + along * _reach(half_a, along)
    end = b - along * (_reach(half_b, along) + ARROW + 1)
    third = (end - start) / 3
    if not bowed:
        return [start, start + third, end - third, end]
    shift, bow = -5j * along, -1j * along * min(16.0, 5 + abs(third) / 2)
    return [start + shift, start + third + bow, end - third + bow, end + shift]


def _reach(half: complex, along: complex) -> float:
    return 1 / max(abs(along.real) / half.real, abs(along.imag) / half.imag)
