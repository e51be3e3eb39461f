"""How far is the best bias on Poisson layouts from that on 3GPP's hexagons?"""

from dataclasses import replace

import hetopt

hexagons = hetopt.load("builtin:3gpp-config-1")
scattered = replace(hexagons, tiers=[replace(tier, layout="poisson") for tier in hexagons.tiers])

for name, network in (("hexagons", hexagons), ("Poisson", scattered)):
    best = hetopt.solve(network, "downlink", "shared")
    there = hetopt.simulate(hexagons, "downlink", "shared", bias_db=best.bias_db)
    bias = best.bias_db[1] - best.bias_db[0]
    print(f"{name}: pico bias {bias:.1f} dB, utility {best.utility:.3f}", end="; ")
    print(f"that bias on hexagons gives {there.utility.mean:.3f}")
