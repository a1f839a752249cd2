"""A tour of association queries, on a made-up workshop."""

from assocgraph import Memory

memory = Memory()
memory.learn({"tool": "drill", "room": "workshop", "keeper": "Ada"})
memory.learn({"tool": "lathe", "room": "workshop", "keeper": "Grace"})
memory.learn({"tool": "scope", "room": "lab", "keeper": "Grace"})
memory.learn({"tool": "drill", "room": "van", "keeper": "Alan"}, theta=60)  # a faint memory
memory.learn({"keeper": "Grace", "phone": "214"})  # a second table, joined at the keeper


def ask(question, cues, **options):
    print(f"\n{question}\n{memory.recall(cues, **options)}")


ask("Forward: where is the lathe, and whom do I ring?", {"tool": "lathe"})
ask("Backward: what does Grace keep?", {"keeper": "Grace"}, direction="backward")
ask("Both ways: all about the lab", {"room": "lab"}, direction="both")
ask(
    "Several cues: what does Grace keep in the workshop?",
    {"room": "workshop", "keeper": "Grace"},
    direction="backward",
)
ask("Threshold: the drill, faint memories included", {"tool": "drill"}, threshold=50)
ask("Top: only the strongest of them", {"tool": "drill"}, threshold=50, top=1)
ask("Route: the lathe's room and no further", {"tool": "lathe"}, route=["tool", "room"])
ask("Mixing: every keeper of something in the drill's room", {"tool": "drill"}, mix=True, depth=2)
ask("A recall that stops at its cue says why", {"phone": "214"})

print("\nSpreading activation ranks instead of selecting")
for (ball, label), activation in memory.spread({"tool": "drill"}, steps=3).items():
    print(f"{activation:6.1f}  {ball}: {label}")
