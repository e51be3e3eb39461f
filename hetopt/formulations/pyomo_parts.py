"""What the Pyomo models are made of: numbers, variables, limits and the objective.

Three rules keep a block right whatever its user does to it:

- It has no state but its variables' values. Its formulas hold at a share of 0, where a tier is off.
- The network's limits are the variables' domains, which a user's bounds narrow and cannot lift.
- Only `utility` is a named expression. Pyomo's .nl writer can drop the factor of a nested one.
"""

import math
from collections.abc import Mapping
from functools import cache, cached_property

import numpy as np
import pyomo.environ as pyo

from hetopt.formulations.expressions import log2, ratios, vector
from hetopt.formulations.pyomo_objectives import Library
from hetopt.formulations.quadrature import Kernels, busy
from hetopt.network import Network, radio
from hetopt.nlp.components import FLOOR
from hetopt.objectives import Parts
from hetopt.problem import Problem
from hetopt.support.types import Array, Component, Expr, Foreign
from hetopt.theory import levels, load, paper, region
from hetopt.theory.association import nearest_station_shares, unbiased_shares

Key = tuple[str, str]  # a number's name, and its tier's or ""

FLOOR_SHARE = 1e-12  # of a tier that is on, which keeps slopes finite
_CUSHION = 1e-8  # of the floor: what keeps logarithms and powers defined at a share of 0
# With 1 as the bound, a tier that has every user would leave IPOPT no interior to move in.
_NO_MAXIMUM = 1.01


def numbers(problem: Problem, whole_problem: Problem) -> dict[Key, float]:
    """Every number that one link reads. They are mutable, so one block serves many networks."""
    network, alpha = problem.network, radio.exponent(problem.network)
    density, power = network.column("density_per_km2"), network.column("power_w")
    natural = np.minimum(unbiased_shares(network), nearest_station_shares(network))
    floor = np.minimum(FLOOR_SHARE, 1e-3 * natural)
    whole = {
        "bandwidth_mhz": network.bandwidth_mhz,
        "users_per_km2": network.users_per_km2,
        "alpha": alpha,
        "e": paper.uplink_exponent(network),
        "G": paper.gamma_factor(network, problem.link) if problem.analysis == "paper" else 1.0,
        "noise": levels.unbiased_noise(network) / network.bandwidth_mhz,
        "noise_moment": math.gamma(1 + alpha / 2),
        "cell_ratio": region.cell_ratio(problem) if problem.allowed.caps_spread else 0.0,
    }
    columns = {
        "density_per_km2": density,
        "power_w": power,
        "tau": network.column("target_sir_linear"),
        "reach": _reach(network),
        "shape": load.shapes(network) + 0 * floor,
        "static_power_w": network.column("static_power_w"),
        "power_slope": network.column("power_slope"),
        "floor": floor,
        "least": floor * region.keeps_every_tier(whole_problem),
        # Where the formula is −∞ at a share of 0, a cushion would make it a wrong finite number.
        "cushion": _CUSHION * floor * (not region.diverges_without_a_tier(problem)),
    }
    return {(key, ""): value for key, value in whole.items()} | {
        (key, k): value
        for key, column in columns.items()
        for k, value in zip(network.names, column.tolist(), strict=True)
    }


def _reach(network: Network) -> Array:
    """What turns each tier's λ P^δ into its y without bias. With one exponent, y is its share."""
    density, power = network.column("density_per_km2"), network.column("power_w")
    if radio.is_ideal(network):
        return np.full(len(power), density @ power ** (2 / radio.exponent(network)))
    y = levels.counts(network, levels.log_biases(network, 0 * power))
    return density * power ** levels.deltas(network) / y


def counts_idle_tiers(problem: Problem) -> bool:
    """Whether a tier's term in the interference outlasts its users."""
    return paper.needs_every_tier(problem.network, problem.link, problem.spectrum)


class Given:
    """The network under the paper's names: the block's parameters, or the user's `inputs`.

    The second of two coupled links has its own numbers, and the variables of the `owner`.
    """

    parts: Parts  # once the model is built

    def __init__(
        self, m: Component, problem: Problem, inputs: Mapping[Key, Expr], second: bool = False
    ) -> None:
        self.owner, numbers = m, m.second_numbers if second else m.numbers

        def each(key: str, tiers: tuple[str, ...] = problem.network.names) -> Array:
            return vector(inputs.get((key, k), numbers[key, k]) for k in tiers)

        self.problem = problem
        self.lam, self.P, self.tau = each("density_per_km2"), each("power_w"), each("tau")
        self.W, self.lam_u = each("bandwidth_mhz", ("",)), each("users_per_km2", ("",))
        self.alpha, self.e, self.G = (each(key, ("",)) for key in ("alpha", "e", "G"))
        self.kappa = 2 / (self.alpha - 2)
        delta = levels.deltas(problem.network) if problem.in_biases else 2 / self.alpha
        self.unbiased = self.lam * self.P**delta / each("reach")
        self.N, self.moment = each("noise", ("",)) * self.W, each("noise_moment", ("",))
        self.shape = each("shape") if problem.network.column("shadowing_db").any() else load.SHAPE
        self.cushion = each("cushion")
        self.static, self.slope = each("static_power_w"), each("power_slope")

    @cached_property
    def kernels(self) -> Kernels:
        return Kernels.of(self.problem.network)


def user_shares(m: Component, net: Given) -> Array:
    """The variables A_k."""
    if m is net.owner:
        bounds = {k: (m.numbers["least", k], _NO_MAXIMUM) for k in m.tiers}
        m.user_share = pyo.Var(m.tiers, bounds=bounds)
        m.add_component(FLOOR, floors := pyo.Suffix())
        floors.update((m.user_share[k], m.numbers["floor", k]) for k in m.tiers)
        if net.problem.shared:
            m.spectrum_share = pyo.Param(m.tiers, initialize=1.0)
    A = vector(net.owner.user_share.values())
    return A + net.cushion if counts_idle_tiers(net.problem) else A


def spectrum_shares(m: Component, net: Given) -> Array:
    """The variables η_k."""
    if m is net.owner:
        m.spectrum_share = pyo.Var(m.tiers, bounds=(0, _NO_MAXIMUM))
    return vector(net.owner.spectrum_share.values())


def obey_share_limits(m: Component, problem: Problem) -> None:
    allowed = [(m.user_share, problem.allowed.users)]
    allowed += [(m.spectrum_share, problem.allowed.band)] * (not problem.shared)
    for variables, ends in allowed:
        for variable, low, high in zip(variables.values(), *map(list, ends), strict=True):
            if (low, high) == (0, 1):
                variable.domain = pyo.NonNegativeReals
            else:
                variable.domain = pyo.RangeSet(float(low), float(high) if high < 1 else math.inf, 0)


def loads(A: Array, net: Given) -> Array:
    """u_k = A_k λ_u / λ_k"""
    return _above_zero(A, net) * net.lam_u / net.lam


def cells(A: Array, net: Given) -> Array:
    """Each tier's share of users over its share without bias."""
    return _above_zero(A, net) / net.unbiased


def biases(A: Array, net: Given) -> Array:
    """B_k ∝ u_k^(α/2) / P_k"""
    return cells(A, net) ** (net.alpha / 2)


def noise(A: Array, net: Given) -> Expr:
    """τ_k N Γ(1 + α/2) (A_k / Λ_k)^(α/2), which the downlink takes from c_k."""
    return net.tau * net.N * net.moment * biases(A, net) if net.problem.noisy else 0


def peak_rates(eta: Array, net: Given) -> Array:
    """W η_k log2(1 + τ_k)"""
    return net.W * (eta + net.cushion) * log2(1 + net.tau)


def cap_bias_spread(m: Component, net: Given, B: Array | None = None) -> None:
    """Cells grow as bias^(2/α), so a cap on the spread of biases caps their ratio."""
    if not net.problem.allowed.caps_spread or m is not net.owner:
        return
    sizes = vector(m.user_share.values()) / net.unbiased if B is None else B ** (2 / net.alpha)
    cell = dict(zip(m.tiers, sizes, strict=True))
    m.least_cell = least = pyo.Var(bounds=(0, None))
    if net.problem.allowed.spread_db == 0:
        m.least_bias = pyo.Constraint(m.tiers, rule={k: cell[k] == least for k in m.tiers})
    else:
        most = m.numbers["cell_ratio", ""] * least
        m.least_bias = pyo.Constraint(m.tiers, rule={k: cell[k] >= least for k in m.tiers})
        m.most_bias = pyo.Constraint(m.tiers, rule={k: cell[k] <= most for k in m.tiers})


def mean_over_users(
    m: Component, net: Given, A: Array, U: Array, c: Array, user: Foreign = None
) -> Expr:
    """Σ A_k U_k, or else the problem's own objective, from the same parts.

    `user` is the `Typical` of a model in the biases.
    """
    m = net.owner
    share, eta = vector(m.user_share.values()), vector(m.spectrum_share[k] for k in m.tiers)
    u = loads(A, net)

    @cache
    def covered() -> Array:
        """A_k / (1 + Σ_j A_j ρ(τ_k B_k / B_j)) over the tiers on k's band, if there is no noise."""
        if user is not None:
            return A * user.coverage()
        if net.problem.shared:
            rivals = 1 + net.kernels.rho(net.tau[:, None] * ratios(biases(A, net))) @ A
        else:
            rivals = 1 + A * net.kernels.rho(net.tau)
        if not net.problem.noisy:
            return A / rivals
        scaled = net.tau * net.N * biases(A, net) / rivals ** (net.alpha / 2)
        return A / rivals * net.kernels.through_noise(scaled)

    def rates() -> Array:
        if net.problem.network.rate == "fixed":
            return peak_rates(eta, net) * busy(u, net.shape) / u * covered()
        return net.W * eta * busy(u, net.shape) / u * A * user.bits_per_hz(logarithm=False)

    net.parts = parts = Parts(
        net.problem.network.names,
        Library(m),
        user_share=lambda: share,
        spectrum_share=lambda: eta,
        load=lambda: share * net.lam_u / net.lam,
        log_coverage=lambda: share / (share + net.cushion) * c,  # 0 for a tier that is off
        tier_utility=lambda: A * U,
        tier_coverage=covered,
        tier_rate=rates,
        watts_per_user=lambda: (net.static + net.slope * net.P * eta) * net.lam / net.lam_u,
    )
    return pyo.Expression(expr=net.problem.objective.formula(parts))


def _above_zero(A: Array, net: Given) -> Array:
    return A if counts_idle_tiers(net.problem) else A + net.cushion
