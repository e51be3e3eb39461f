"""One optimization problem: a network, a case, an analysis and an objective."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from hetopt.errors import InputError, UnsuitableError
from hetopt.network import Network, limits, radio
from hetopt.network.standards import beyond_validity
from hetopt.objectives import Coverage, Objective, ProportionalFair, parse
from hetopt.support.types import (
    ANALYSES,
    CHOICES,
    LINKS,
    SPECTRA,
    Analysis,
    Array,
    Choice,
    Link,
    Spectrum,
)
from hetopt.support.validation import choice, shown

MAX_TIERS_IN_BIASES = 6

Case = tuple[Link, Spectrum]


def cases(link: str | None, spectrum: str | None) -> list[Case]:
    """Pairs of link and spectrum. None stands for both."""
    links = LINKS if link is None else [choice("link", link, LINKS)]
    spectra = SPECTRA if spectrum is None else [choice("spectrum", spectrum, SPECTRA)]
    return [(a, b) for a in links for b in spectra]


def objection(network: Network, link: Link, analysis: Analysis) -> str | None:
    """Why this analysis cannot take this network, if it would ignore one of its keys."""
    if analysis == "simulated":
        return None
    if link == "uplink":
        key = next((field for _, field in radio.departures(network)), None)
    else:
        key = (radio.beyond_the_paper if analysis == "paper" else radio.beyond_formulas)(network)
    if key:
        return f"the {analysis} analysis of the {link} does not model {key}"
    if len(network.tiers) > MAX_TIERS_IN_BIASES and (key := radio.beyond_the_paper(network)):
        return f"with {key}, the refined analysis takes at most {MAX_TIERS_IN_BIASES} tiers"
    return None


def choose(network: Network, link: Link, analysis: Choice) -> tuple[Analysis, list[str]]:
    """For "auto", the first analysis that models every key, and a note on the one before it."""
    if (asked := choice("analysis", analysis, CHOICES)) != "auto":
        return asked, []
    notes: list[str] = []
    for chosen, following in itertools.pairwise(ANALYSES):
        if not (why := objection(network, link, chosen)):
            return chosen, notes
        notes = [f"The analysis is {following}, since {why}."]
    return "simulated", notes


def _require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError("network must be a hetopt.Network; read a file with hetopt.load")


@dataclass(frozen=True)
class Problem:
    network: Network
    link: Link
    spectrum: Spectrum
    analysis: Analysis = "paper"
    objective: Objective = field(default_factory=ProportionalFair)
    notes: tuple[str, ...] = field(default=(), compare=False)  # on how the analysis was chosen

    @classmethod
    def of(
        cls,
        network: Network,
        link: Link,
        spectrum: Spectrum,
        analysis: Choice,
        objective: str | Objective = "proportional-fair",
    ) -> Self:
        """The problem that a user's arguments state."""
        _require_network(network)
        chosen, notes = choose(network, choice("link", link, LINKS), analysis)
        idle = [
            f"{sentence}."
            for sentence in (*radio.idle_keys(network, link), *beyond_validity(network))
        ]
        return cls(network, link, spectrum, chosen, parse(objective), (*notes, *idle))

    def __post_init__(self) -> None:
        _require_network(self.network)
        choice("link", self.link, LINKS)
        choice("spectrum", self.spectrum, SPECTRA)
        choice("analysis", self.analysis, ANALYSES)
        if why := objection(self.network, self.link, self.analysis):
            able = choose(self.network, self.link, "auto")[0]
            raise UnsuitableError(f"{why}; use --analysis {able}")
        for _, term in self.objective.terms():
            if isinstance(term, ProportionalFair):
                term.tier_weights(self.network.names)
            if self.analysis != "simulated" and self.link not in term.formula_links:
                raise UnsuitableError(
                    f"objective {shown(term.name)} has no formula for the {self.link}; use "
                    "--analysis simulated"
                )
        least = 1 - 4 / radio.exponent(self.network)
        epsilon = self.network.power_control
        if (self.link, self.analysis) == ("uplink", "paper") and epsilon <= least + 1e-12:
            raise UnsuitableError(
                f"power_control must be above 1 - 4/path_loss_exponent = {least:.4g} and at most 1 "
                f"for the paper's uplink, got {epsilon:g}; --analysis refined has no such limit"
            )

    def continuous(self) -> Self:
        """This problem without its bias step and resource blocks."""
        rules = replace(self.network.limits, bias_step_db=None, resource_blocks=None)
        return replace(self, network=replace(self.network, limits=rules))

    def without(self, limit: limits.Limit) -> Self:
        return replace(self, network=self.network.with_value(limit.field, limit.lifted))

    @cached_property
    def allowed(self) -> limits.Allowed:
        return limits.Allowed.of(self.network, self.spectrum)

    @property
    def shared(self) -> bool:
        return self.spectrum == "shared"

    @property
    def noisy(self) -> bool:
        """Whether the formulas have a term for noise."""
        return self.link == "downlink" and self.network.user_noise_figure_db is not None

    @cached_property
    def in_biases(self) -> bool:
        """Whether the formulas need the biases: with an adaptive rate, or two exponents."""
        return radio.beyond_the_paper(self.network) is not None

    @cached_property
    def fair_weights(self) -> Array | None:
        """Each tier's weight, if the objective is proportional fairness and nothing else."""
        total = np.zeros(len(self.network.tiers))
        for weight, term in self.objective.terms():
            if not isinstance(term, ProportionalFair) or weight <= 0:
                return None
            total += weight * np.array(term.tier_weights(self.network.names))
        return total

    @property
    def plain(self) -> bool:
        """Whether this is one of the paper's four problems, limits aside."""
        weights = self.fair_weights
        return self.analysis == "paper" and weights is not None and bool(np.all(weights == 1))

    @property
    def spectrum_weights(self) -> Array | None:
        """The w for which spectrum in proportion to w · user share is best, if there is one."""
        if self.link == "uplink" and radio.caps_power(self.network):
            return None  # A wider band thins out a user's power.
        if isinstance(self.objective, Coverage):  # It does not depend on the split at all.
            return np.ones(len(self.network.tiers))
        return self.fair_weights

    @property
    def uses_log_coverage(self) -> bool:
        """Whether the objective depends on the analysis, through the mean log coverage."""
        return any(term.reads == "log" for _, term in self.objective.terms())

    @property
    def uses_mean_coverage(self) -> bool:
        return any(term.reads == "mean" for _, term in self.objective.terms())
