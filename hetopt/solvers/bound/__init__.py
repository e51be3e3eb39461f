"""The separable branch and bound for the nonconvex shared uplink. docs/proofs.md derives it."""
