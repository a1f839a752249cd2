"""The compact paths against the paper's equations, iterated literally on dense vectors."""

import numpy as np
import pytest
import qrcode

from assocgraph.learning import learn_u, learn_v, learn_w

LABELS = ["red", "orange", "SN-000123", "café", "42"]


def light(label):
    return np.asarray(qrcode.make(label, box_size=4).get_image(), float).ravel()


def output_of(pixels, rule):
    if rule == "published":
        return pixels / np.sqrt(len(pixels))
    centred = pixels - pixels.mean() if rule == "robust" else pixels
    return centred / np.sqrt((centred**2).sum())  # Eq. 12


def literal(d, steps):
    x, theta = 1.0, 100.0
    w, v = np.zeros(len(d)), np.zeros(len(d))
    for _ in range(steps):
        y = w * x  # Eq. 1
        w = w + (d - y) * x  # Eq. 3-4
    y = w * x
    for _ in range(steps):
        q = (v * y).sum()  # Eq. 7
        v = v + (theta - q) * y  # Eq. 9-10
    return w, v


# Without Eq. 12 the published rule has no fixed point at θ, and Table 2 is its first step.
@pytest.mark.parametrize(("rule", "steps"), [("published", 1), ("cosine", 5), ("robust", 5)])
def test_w_v_and_q_equal_the_literal_equations(memory, rule, steps):
    ball = memory.add_ball("ball", rule=rule)
    ball.learn_many(LABELS)
    learned = [literal(output_of(light(label), rule), steps) for label in LABELS]
    for label, (w, v) in zip(LABELS, learned, strict=True):
        assert ball[label].w.shape == (13_456,)
        np.testing.assert_allclose(ball[label].w, w, atol=1e-12)
        np.testing.assert_allclose(ball[label].v, v, atol=1e-10)
    rng = np.random.default_rng(0)
    noisy = np.where(rng.random(13_456) < 0.2, rng.random(13_456), light("orange"))
    for cue in light("red"), light("stranger"), noisy, rng.random(13_456):
        q = [(v * output_of(cue, rule)).sum() for _, v in learned]
        np.testing.assert_allclose(ball.outputs(cue.reshape(116, 116)), q, atol=1e-8)


@pytest.mark.parametrize("rate", [1.0, 0.5, 0.1])
def test_u_equals_the_literal_equations(memory, rate):
    u, x = 0.0, 1.0
    for theta in 100.0, 100.0, 110.0, 30.0:
        q = u * x  # Eq. 14
        u = u + rate * (theta - q) * x  # Eq. 16-17
        memory.learn({"a": "x", "b": "y"}, theta=theta, rate=rate)
        assert memory.graph["a", "x"]["b", "y"]["weight"] == pytest.approx(u)


def test_a_link_fires_once_practice_takes_it_to_the_threshold(memory):
    lengths = []
    for _ in range(3):
        memory.learn({"a": "x", "b": "y"}, rate=0.5)
        lengths.append(len(memory.recall({"a": "x"})))
    assert lengths == [1, 2, 2]  # 50, 75, 87.5


def test_the_rules_converge_from_any_start_and_change_no_argument():
    rng = np.random.default_rng(1)
    d = output_of(rng.random(50), "cosine")
    w = v = start = rng.normal(size=50)
    before, u = start.copy(), 500.0
    for _ in range(100):
        w, v, u = learn_w(w, d, rate=0.3), learn_v(v, d, 110, rate=0.3), learn_u(u, 110, rate=0.3)
    assert w == pytest.approx(d)
    assert (v @ d, u) == pytest.approx((110, 110))
    assert (start == before).all()
