"""Lists of real base-station sites, and of demand."""

from hetopt.sites.listing import Sites
from hetopt.sites.reading import read_sites

__all__ = ["Sites", "read_sites"]
