"""A bias for each cell of a site list, on the shared downlink. docs/offsets.md has the method."""
