"""The choice of solver. With the `mosek` extra installed and no licence, these run against the real package."""

import sys

import numpy as np
import pytest

from kreisfilter import KreisfilterError
from kreisfilter.synthesis import lmi, solvers
from tests.support import PAPER, paper_design, paper_log, stabilises


@pytest.fixture
def _unlicensed_mosek():
    pytest.importorskip("mosek")
    if not solvers.mosek_fault():
        pytest.skip("MOSEK is licensed here")


@pytest.mark.usefixtures("_unlicensed_mosek")
def test_an_unlicensed_mosek_is_passed_over_in_silence(capfd):
    solvers.mosek_fault.cache_clear()
    design = paper_design().fit(paper_log())
    assert design.report_.solver == "CLARABEL (optimal)"
    assert stabilises(design, PAPER)
    assert capfd.readouterr() == ("", "")


@pytest.mark.usefixtures("_unlicensed_mosek")
def test_naming_an_unlicensed_mosek_is_a_clear_error():
    with pytest.raises(KreisfilterError, match=r"MOSEK is installed but has no valid licence.*CLARABEL"):
        paper_design(solver="mosek").fit(paper_log())


def test_naming_an_absent_mosek_is_a_clear_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    monkeypatch.setattr(solvers, "mosek_fault", solvers.mosek_fault.__wrapped__)
    with pytest.raises(KreisfilterError, match="MOSEK is not installed"):
        paper_design(solver="MOSEK").fit(paper_log())


def test_another_solver_serves():
    design = paper_design(solver="SCS").fit(paper_log())
    assert design.report_.solver.startswith("SCS")
    assert stabilises(design, PAPER)


def test_a_wrong_solution_called_optimal_is_not_accepted(monkeypatch):
    def careless(*problem):
        return solvers.solve(*problem)[0] * ([1] * 6 + [0] * 6), "optimal"  # P as solved, and no gain

    monkeypatch.setattr(lmi, "solve", careless)
    with pytest.raises(KreisfilterError, match="optimal, but its solution fails the check"):
        paper_design().fit(paper_log())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("status", "solved"), [("optimal_inaccurate", True), ("infeasible_inaccurate", False), ("solver_error", False)]
)
def test_a_doubtful_status_is_handed_on_without_a_warning(monkeypatch, status, solved):
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

    monkeypatch.setitem(CLARABEL.STATUS_MAP, CLARABEL.SOLVED, status)
    x, reported = solvers.solve(np.ones(1), [solvers.Inequality(np.eye(2)[None], np.eye(2))], "CLARABEL")
    assert reported == status
    assert x == (pytest.approx([1]) if solved else None)
