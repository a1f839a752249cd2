"""The paper's experiment: one picture in, two chains of pictures out."""

from assocgraph import paper

memory = paper.memory()
colors = memory["color"]
picture = colors["red"].image

print("Table 2, first column: each colour neuron's output for the picture of red")
for label, q in zip(colors, colors.outputs(picture), strict=True):
    print(f"  {label:<8}{q:.2f}")

print("\nTable 3, first group: the text read from each recalled picture")
for hit in memory.recall({"color": picture}):
    print(f"  {hit.ball:<18}{hit.text:<14}{hit.strength:.2f}")

red = colors["red"]
print(f"\nThe neuron for red has {red.v.size:,} weights in V, and V·W = {red.v @ red.w:.2f}")
