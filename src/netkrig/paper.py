"""The results of "Network Kriging" that `analyze`, `plan` and `predict` do not cover."""

from netkrig.study.abilene import abilene
from netkrig.study.bounds import (
    eigenvalue_bounds,
    f,
    f_decay,
    mspe,
    mspe_bound,
    random_mspe_bound,
    sample_paths,
)
from netkrig.study.predictors import best_linear_predictor, choose_links, predict_from_links
from netkrig.study.sharing import cobetweenness
from netkrig.study.spikes import roc, spikes

__all__ = [
    "abilene",
    "best_linear_predictor",
    "choose_links",
    "cobetweenness",
    "eigenvalue_bounds",
    "f",
    "f_decay",
    "mspe",
    "mspe_bound",
    "predict_from_links",
    "random_mspe_bound",
    "roc",
    "sample_paths",
    "spikes",
]
