"""networkx's algorithms run on ``memory.graph`` as on any DiGraph. A node is (ball, label)."""

import networkx as nx

from assocgraph import paper

graph = paper.memory().graph
red, cygnus = ("color", "red"), ("constellation", "Cygnus")

print("Shortest path:", " -> ".join(label for _, label in nx.shortest_path(graph, red, cygnus)))

ranks = nx.pagerank(graph)
print("Highest PageRank:", ", ".join(label for _, label in sorted(ranks, key=ranks.get)[:-4:-1]))

print("Neurons in no chain:", nx.number_of_isolates(graph))
crossings = [label for (_, label), degree in graph.in_degree if degree > 1]
print("Where the chains cross:", ", ".join(crossings))

# The view is read-only. A copy is yours to change, and still holds no dense vectors.
strong = graph.copy()
strong.remove_edges_from([(a, b) for a, b, weight in graph.edges(data="weight") if weight < 110])
print(
    "Reached from red by links of 110:", sorted(label for _, label in nx.descendants(strong, red))
)

v, w = graph.nodes[red]["v"], graph.nodes["color", "orange"]["w"]
print(f"Red's output for the picture of orange, from the nodes' own vectors: {v @ w:.2f}")
