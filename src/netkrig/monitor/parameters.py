"""The tuned constants of the model and the scheduler, whose equations are in docs/model.md."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Parameters:
    """The same values serve every network; benchmarks/ablation.py shows what each part gains."""

    # The shared terms.
    shared_freedom: float = 1.5
    """ν: the degrees of freedom of a shared term's Student-t innovations."""
    first_sd: float = 0.02
    """The scale of a link's innovations before any is seen, as a share of a typical value."""
    scale_variance: float = 4.0
    """The prior variance of a term's log variance about that of its kind."""
    scale_drift: float = 0.02
    """What an observation adds to the variance of a log variance, so that it keeps adapting."""
    persistence: float = 0.25
    """ρ before it is learned: the share of an innovation's variance that stays in the level."""
    persistence_step: float = 0.1
    """The step size of the gradient ascent on logit ρ."""
    factor_threshold: float = 4.0
    """A factor's singular value must be this many times the median one."""

    # A path's own term.
    stray: float = 20.0
    """A lone surprise of this many typical values is taken for a stray reading."""
    memories: tuple[float, ...] = (1, 3, 10, 30, 100)
    """The time constants, in epochs, of the discounted medians that compete to be its level."""
    selection: float = 2.0
    """The learning rate of the exponential weights on those medians."""
    reversion: float = 0.9
    """φ: what an epoch leaves of a level's distance from the longest median."""
    memory: float = 15.0
    """A path's errors fade over this many readings, and pooled errors over this many epochs."""
    pooling: float = 2.0
    """The readings that a pooled value counts for beside a path's or an endpoint's own."""
    volatility_decay: float = 0.8
    """What an epoch with a reading leaves of an endpoint's recent errors."""
    fallback: float = 0.6
    """An estimate within this many mean errors of a path's plain median is that median."""

    # The scheduler.
    rotation: float = 0.44
    """The share of the budget that takes the paths in turn."""
    follow_up: float = 0.5
    """The worth of probing a path again, for each unit by which it last missed its level."""
    coverage: float = 10.0
    """The worth of crossing a link that the last epoch left out, in small faults."""

    without: frozenset[str] = frozenset()
    """For ablations: kinds of term to leave out, and "covariance" to keep only variances."""


DEFAULTS = Parameters()
