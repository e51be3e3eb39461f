"""Any smooth Pyomo model to IPOPT, with derivatives by CasADi. It knows nothing of networks."""
