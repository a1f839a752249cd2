"""The memory in plain Python, for the property tests to compare with. A node is (ball, label)."""

from itertools import groupby, pairwise


class Model:
    def __init__(self):
        self.nodes = []  # in learning order
        self.chains = set()  # tuples of nodes, with None for a forgotten one
        self.weights = {}

    def learn(self, chain, theta=100.0, rate=1.0):
        self.nodes += [node for node in dict.fromkeys(chain) if node not in self.nodes]
        for pair in set(pairwise(chain)):
            old = self.weights.get(pair, 0.0)
            self.weights[pair] = theta if rate == 1 else old + rate * (theta - old)
        self.chains.add(tuple(chain))
        self._tidy()

    def unlearn(self, chain):
        """False if there is no such chain, whole or left over."""
        before = self.chains
        self.chains = {
            tuple(None if run == tuple(chain) else node for run in runs(each) for node in run)
            for each in before
        }
        found = self.chains != before
        self._tidy()
        return found

    def forget(self, node):
        self.nodes.remove(node)
        self.chains = {tuple(None if n == node else n for n in each) for each in self.chains}
        self._tidy()

    def _tidy(self):
        self.chains = {each for each in self.chains if links(each)}
        used = {pair for each in self.chains for pair in links(each)}
        self.weights = {pair: weight for pair, weight in self.weights.items() if pair in used}

    def recall(self, cues, *, direction="forward", mix=False, **options):
        """[(node, strength, depth)] in order, and the links that fired between those nodes."""
        sides = {"forward": [False], "backward": [True], "both": [False, True]}[direction]
        best, fired, reached = {}, set(), []
        for group in [[cue] for cue in cues] if mix else [cues]:
            reached.append(set())
            for backward in sides:
                for node, rank in self._walk(group, backward, mix, fired, **options).items():
                    best[node] = min(rank, best.get(node, rank))
                    reached[-1].add(node)
        hits = set.intersection(*reached) | set(cues)
        order = sorted(hits, key=lambda node: (best[node], self.nodes.index(node)))
        return (
            [(node, -best[node][1], best[node][0]) for node in order],
            {pair for pair in fired if set(pair) <= hits},
        )

    def _walk(self, cues, backward, mix, fired, threshold=72.0, route=None, depth=None, top=None):
        flip = (lambda items: items[::-1]) if backward else (lambda items: items)
        chains = [flip(chain) for chain in (self.weights if mix else self.chains)]
        best = dict.fromkeys(cues, (0, -100.0))
        tails = [
            chain[at:]
            for chain in chains
            for at, node in enumerate(chain)
            if node in cues and set(cues) <= set(chain)
        ]
        level, taken = 0, {}
        while tails and level != depth:
            level += 1
            steps = [
                (self.weights[flip(tail[:2])], tail)
                for tail in tails
                if len(tail) > 1
                and tail[1] is not None
                and self.weights[flip(tail[:2])] >= threshold
                and (route is None or (tail[0][0], tail[1][0]) in pairwise(route))
            ]
            tails = []
            for weight, tail in sorted(steps, key=lambda s: (-s[0], self.nodes.index(s[1][1]))):
                source, target = tail[:2]
                winners = taken.setdefault((source, target[0]), set())
                if target in winners or len(winners) != top:
                    winners.add(target)
                    fired.add(flip(tail[:2]))
                    tails.append(tail[1:])
                    if target not in best:
                        best[target] = (level, -weight)
                        tails += [chain for chain in chains if chain[0] == target]
        return best

    def spread(self, cues, steps=10, retention=0.5, decay=0.0, suppress=0.0, amount=100.0):
        activation = dict.fromkeys(cues, amount)
        for _ in range(steps):
            after = dict.fromkeys(self.nodes, 0.0)
            for node, value in activation.items():
                out = {b: weight for (a, b), weight in self.weights.items() if a == node and weight}
                after[node] += value * retention if out else value
                for target, weight in out.items():
                    after[target] += value * (1 - retention) * weight / sum(out.values())
            after = {node: value * (1 - decay) for node, value in after.items()}
            activation = {node: value for node, value in after.items() if 0 < value >= suppress}
        return activation


def runs(chain):
    return [tuple(run) for _, run in groupby(chain, key=lambda node: node is None)]


def links(chain):
    return [pair for pair in pairwise(chain) if None not in pair]


def summary(recall):
    """A Recall in the form that ``Model.recall`` gives."""
    hits = [((hit.ball, hit.label), hit.strength, hit.depth) for hit in recall]
    return hits, set(recall.graph.edges)


def contents(memory):
    """A Memory's nodes in order, and its weights."""
    graph = memory.graph
    return list(graph), {(a, b): weight for a, b, weight in graph.edges(data="weight")}


def random_memory(memory, rng, chains=14):
    """Fill a Memory, and give its Model: three lateral balls, with cycles and shared neurons."""
    model = Model()
    nodes = [(ball, f"{ball}{number}") for ball in "abc" for number in range(4)]
    for ball in "abc":
        memory.add_ball(ball, lateral=True)
    for _ in range(chains):
        chain = rng.choices(nodes, k=rng.choice([2, 2, 3, 4, 6]))
        theta = rng.choice([0.0, 50.0, 72.0, 100.0, 100.0, 100.0, 110.0, 110.0])
        memory.learn(chain, theta=theta)
        model.learn(chain, theta)
    for ball, label in rng.sample(model.nodes, rng.choice([0, 0, 1, 2])):
        memory[ball].forget(label)
        model.forget((ball, label))
    return model
