"""The comparison of output regulation."""

import control as ct
import numpy as np

from benchmarks import output_regulation
from benchmarks.measures import stabilises
from benchmarks.model_based import lqg_with_internal_model
from benchmarks.plants import Plant
from tests.support import REACTOR

PLANT = Plant("reactor", REACTOR.A, REACTOR.B, REACTOR.C)


def test_the_true_model_design_regulates_the_first_output_alone():
    K = lqg_with_internal_model(PLANT, tone=2.0, rate=1.0)
    S = abs(ct.feedback(ct.ss([], [], [], np.eye(2)), REACTOR * K)([0, 2j]))
    assert stabilises(PLANT, K)
    assert S[0].max() < 1e-9 < S[1].max()


def test_both_methods_are_near_it_on_an_easy_log():
    results = output_regulation.regulate((PLANT, 0.001, 0))
    assert [(each.method, each.regulates) for each in results] == [("direct", True), ("refined", True)]
    assert all(0.7 < each.cost_ratio < 3 for each in results)
