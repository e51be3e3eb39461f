"""Buy whole small cells for several districts, in Pyomo. Draws small_cell_budget.png."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from matplotlib.figure import Figure

import hetopt

# Costs are in small cells, and each district is 1 km².
ALREADY = 0.5  # small cells per km² that every district has
OPENING = 3  # what it costs to build in a district at all
BUDGET = 4  # for each district
MOST = 20  # new cells in one district
CASE = ("downlink", "orthogonal")


def districts(count: int) -> list[hetopt.Network]:
    """Districts that differ in their users and their macro stations."""
    rng, base = np.random.default_rng(7), hetopt.load("builtin:paper")
    return [
        base.with_value("users_per_km2", users).with_value("macro.density_per_km2", macros)
        for users, macros in zip(
            rng.uniform(20, 150, count), rng.uniform(0.3, 2, count), strict=True
        )
    ]


def plan(networks: list[hetopt.Network]) -> Any:
    """Maximise the mean log rate over all users. The optimum is local: the model is not concave."""
    m = pyo.ConcreteModel()
    m.districts = pyo.RangeSet(0, len(networks) - 1)
    m.cells = pyo.Var(m.districts, within=pyo.Integers, bounds=(0, MOST), initialize=BUDGET)
    m.opened = pyo.Var(m.districts, within=pyo.Binary, initialize=1)
    m.only_if_opened = pyo.Constraint(
        m.districts, rule=lambda m, d: m.cells[d] <= MOST * m.opened[d]
    )
    m.radio = pyo.Block(m.districts)
    utility = {}
    for d, network in enumerate(networks):
        # While `opened` is a fraction, that part of the district has the cells. This perspective
        # form changes no whole plan, and makes branch and bound many times as fast.
        part = 0.999 * m.opened[d] + 0.001
        femtos = {"femto": ALREADY + m.cells[d] / part}
        hetopt.pyomo_block(m.radio[d], network, *CASE, density_per_km2=femtos)
        closed = hetopt.solve(network.with_value("femto.density_per_km2", ALREADY), *CASE)
        utility[d] = part * m.radio[d].utility + (1 - part) * closed.utility
    spent = sum(m.cells.values()) + OPENING * sum(m.opened.values())
    m.budget = pyo.Constraint(expr=spent <= BUDGET * len(networks))
    users = [network.users_per_km2 for network in networks]
    total = sum(users[d] * utility[d] for d in m.districts)
    m.utility = pyo.Objective(expr=total / sum(users), sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("hetopt.bonmin").solve(m))
    return m


def main() -> None:
    networks = districts(8)
    m = plan(networks)
    cells, users = [m.cells[d].value for d in m.districts], [n.users_per_km2 for n in networks]
    even = [n.with_value("femto.density_per_km2", ALREADY + BUDGET - OPENING) for n in networks]
    evenly = np.average([hetopt.solve(n, *CASE).utility for n in even], 0, users)
    print(f"utility {m.utility():.3f}, against {evenly:.3f} with the budget spread evenly")
    print("new cells:", *map(round, cells))
    print("the first district's biases are", hetopt.check(hetopt.solution_of(m.radio[0])).verdict)

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    ax = figure.subplots()
    macros = [network.tiers[0].density_per_km2 for network in networks]
    figure.colorbar(ax.scatter(users, cells, c=macros), label="macro stations per km²")
    ax.set(xlabel="users per km²", ylabel="new small cells", title="Where the budget goes")
    figure.savefig("small_cell_budget.png")


if __name__ == "__main__":
    main()
