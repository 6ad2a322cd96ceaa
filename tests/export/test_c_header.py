"""The C header, compiled with warnings as errors and run in closed loop beside the Python law."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError
from tests.export.compiled import Compiled, needs_gcc
from tests.export.rigs import CART_PERIOD, cart_design, ovens_at_rest, ovens_design, run_cart, run_ovens
from tests.support import LAG, steps_log

pytestmark = needs_gcc


@pytest.fixture(scope="module")
def ovens():
    return ovens_design()


@pytest.mark.parametrize(
    ("params", "precision", "tolerance"),
    [
        ({"objective": "regulate"}, "double", 1e-8),
        ({"objective": "regulate"}, "float", 0.02),
        ({"objective": "regulate", "structure": "pid", "integral_action": ["T2"]}, "float", 0.02),
        ({"method": "direct"}, "float", 0.02),
    ],
)
def test_it_runs_as_the_python_law_does(ovens, tmp_path, params, precision, tolerance):
    controller = ovens.redesign(**params).deploy(2, limits=(0.7, 99.9), rate_limits=4)
    r = np.repeat([[45, 40], [120, 45], [30, 120], [np.nan, 40], [-50, -50]], 150, axis=0)
    runs = []
    for each in (controller, Compiled(controller, tmp_path, precision)):
        rng = np.random.default_rng(0)

        def noisy_step(y, r, each=each, rng=rng):
            reading = np.where(rng.random(2) < 0.02, np.nan, y + 0.05 * rng.standard_normal(2))
            return each.step(reading, None if rng.random() < 0.1 else r)

        each.reset(*ovens_at_rest())
        runs.append(run_ovens(noisy_step, r, load=3)[1])
    assert runs[1] == pytest.approx(runs[0], abs=tolerance)
    assert 0.7 <= runs[1].min() < 0.701
    assert 99.899 < runs[1].max() <= 99.9
    each.step([np.inf, 40])
    assert not each.used


@pytest.mark.parametrize("params", [{"objective": "regulate"}, {"output_weight": 100, "input_weight": 1 / 9}])
def test_it_balances_the_nonlinear_pendulum_and_moves_its_cart_under_a_force_limit(tmp_path, params):
    controller = cart_design(**params).deploy(CART_PERIOD, limits=(-1.5, 1.5))
    assert controller.regulated == ("position",)
    compiled = Compiled(controller, tmp_path)
    compiled.reset([0], [0, 0.09])
    y, u = run_cart(compiled.step, np.repeat([[0, 0], [2, 0]], [500, 1500], axis=0), angle=0.09)
    assert abs(u).max() == 1.5
    assert abs(y[:, 1]).max() < 0.15
    assert y[-200:].mean(axis=0) == pytest.approx([2, 0], abs=0.03)
    assert y[:, 0].max() < 2.1


def test_a_name_stays_text(tmp_path):
    log = steps_log(LAG, step=0.03)
    names = {"input_names": ["a */ int x; /* b ??/"], "output_names": ["°C\n#error $N ${real} \\"]}
    design = DataDrivenStabilizer().fit(Experiment(log.u, log.y, log.t, **names))
    Compiled(design.deploy(0.05), tmp_path, file="2nd rig-b.h", name="controller_2nd_rig_b")
    comment = (tmp_path / "2nd rig-b.h").read_text(encoding="utf-8").partition("*/")[0]
    for text in ("Verdict: TRUSTED", "Period: 0.05 s", "u[0]: a * / int x; / * b ? ?/", "°C\\n#error $N ${real} \\"):
        assert text in comment


def test_no_macro_of_the_users_collides_with_it(ovens, tmp_path):
    """Each of the header's names is made a macro, without its prefix."""
    ovens.deploy(2, safe_input=0).to_c(tmp_path / "rig.h")
    words = set(re.findall(r"\brig_([A-Za-z]\w*?)_?\b", (tmp_path / "rig.h").read_text()))
    assert {"TARGET", "U", "Y", "state", "x", "i"} <= words
    source = "".join(f"#define {word} 60\n" for word in words) + '#include "rig.h"\nint rig_start, rig_low;\n'
    subprocess.run(["gcc", "-Werror", "-fsyntax-only", "-x", "c", "-"], input=source, text=True, check=True)


def test_a_ramp_that_float_would_round_away_is_refused(ovens):
    with pytest.raises(KreisfilterError, match="ramp is too slow"):
        ovens.deploy(2, set_point_rates=1e-6).to_c("rig.h")


@pytest.mark.parametrize(("offset", "dt"), [(0, 1e-6), (1e7, 0.03)])
def test_a_loop_that_suffers_in_float_is_refused_in_favour_of_double(tmp_path, offset, dt):
    log = steps_log(LAG, step=0.03)
    controller = DataDrivenStabilizer(integral_action=True).fit(log.u, log.y + offset, t=log.t).deploy(dt)
    Path("rig.h").write_text("mine")
    with pytest.raises(KreisfilterError, match='precision="double"'):
        controller.to_c("rig.h")
    with pytest.raises(KreisfilterError, match="precision must be one of"):
        controller.to_c("rig.h", "half")
    assert Path("rig.h").read_text() == "mine"
    assert Compiled(controller, tmp_path, "double").step([offset + 1]) == pytest.approx(controller.step(offset + 1))
