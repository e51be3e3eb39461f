"""The shared uplink in the form that the bound needs, and the peak of one tier's term."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hetopt.problem import Problem
from hetopt.support.types import Array
from hetopt.theory import paper

_LEAST = 1e-130  # Below this share, a tier adds less than the allowance for rounding.
_NEWTON_STEPS = 40


def suits(problem: Problem) -> bool:
    """Whether this is the paper's nonconvex shared uplink, with any limits and weights."""
    if problem.link != "uplink" or problem.requirements:
        return False
    nonconvex = not paper.is_concave(problem.network, problem.link, problem.spectrum)
    return problem.analysis == "paper" and problem.fair_weights is not None and nonconvex


@dataclass(frozen=True, eq=False)
class Form:
    """U = Σ w A (h − ln A) − F H, with F = Σ f A^(1 + d), H = Σ g A^(1 − d) and 0 < d < 1."""

    w: Array
    h: Array
    f: Array
    g: Array
    d: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        network, w = problem.network, np.asarray(problem.fair_weights)
        tau = network.column("target_sir_linear")
        stations = network.column("density_per_km2") / network.users_per_km2
        h = np.log(network.bandwidth_mhz * np.log2(1 + tau) * stations)
        s, p = paper.shared_penalty_form(network, "uplink")
        own = w * paper.interference_factor(network, "uplink") * tau * s ** (1 - p)
        others = s ** (p - 1)
        return cls(w, h, own, others, p - 1) if p > 1 else cls(w, h, others, own, 1 - p)

    def sums(self, A: Array) -> tuple[Array, Array]:
        """F and H."""
        return A ** (1 + self.d) @ self.f, A ** (1 - self.d) @ self.g


class Terms(NamedTuple):
    """Each tier's φ(A) = A (c − w ln A − a A^d − b A^(−d)), which is convex and then concave."""

    w: Array
    c: Array
    a: Array
    b: Array
    d: float

    def __call__(self, A: Array) -> Array:
        log = np.log(np.maximum(A, _LEAST))
        power = np.exp(self.d * log)
        return A * (self.c - self.w * log - self.a * power - self.b / power)

    def slope(self, A: Array) -> Array:
        w, c, a, b, d = self
        log = np.log(np.maximum(A, _LEAST))
        power = np.exp(d * log)
        return c - w * (1 + log) - a * (1 + d) * power - b * (1 - d) / power

    def peak(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Within an interval: where the concave part begins, and about where it is highest."""
        w, c, a, b, d = self
        a, b, c = a * (1 + d), b * (1 - d), c - w
        inflection = np.log(2 * b * d / (w + np.sqrt(w * w + 4 * d * d * a * b))) / d
        right = np.log(np.maximum(high, _LEAST))
        left = np.clip(inflection, np.log(np.maximum(low, _LEAST)), right)
        begin = np.clip(np.exp(left), low, high)
        # The slope is concave in ln A, so Newton's method from the right cannot pass its root.
        beyond = np.minimum(c / w, np.log(np.maximum(c - w * left, _LEAST) / a) / d)
        log = np.where(self.slope(begin) > 0, np.clip(beyond, left, right), left)
        for _ in range(_NEWTON_STEPS):
            power = np.exp(d * log)
            up, down = a * power, b / power
            step = (c - w * log - up - down) / np.maximum(w + d * (up - down), _LEAST)
            log, before = np.maximum(log + np.minimum(step, 0), left), log
            if (before - log).max() < 1e-5:
                break
        return begin, np.clip(np.exp(log), begin, high)
