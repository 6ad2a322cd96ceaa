"""The C header, compiled with warnings as errors and run in closed loop beside the Python law."""

import ctypes
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from kreisfilter import DataDrivenStabilizer, Experiment, KreisfilterError
from tests.export.rigs import CART_PERIOD, cart_design, ovens_at_rest, ovens_design, run_cart, run_ovens
from tests.support import LAG, steps_log

pytestmark = pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("g++")), reason="needs gcc and g++")
STRICT = [
    "-Wall",
    "-Wextra",
    "-Wpedantic",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Wshadow",
    "-Wfloat-equal",
    "-Werror",
]
WRAPPER = """
#include "{file}"
#include "{file}"
static {name}_state state;
void start(const {real} *u, const {real} *y) {{ {name}_reset(&state, u, y); }}
int advance(const {real} *y, const {real} *r, {real} *u) {{ return {name}_step(&state, y, r, u); }}
"""


class Compiled:
    """With the methods of the Python controller. Linking without the C library shows that it needs none."""

    def __init__(self, controller, folder, precision="float", file="rig.h", name="rig"):
        controller.to_c(folder / file, precision)
        source, library = folder / "wrapper.c", folder / "wrapper.so"
        source.write_text(WRAPPER.format(file=file, name=name, real=precision))
        subprocess.run(["g++", "-std=c++11", "-x", "c++", *STRICT, "-fsyntax-only", source], check=True)
        link = ["-shared", "-fPIC", "-nostdlib", "-fno-stack-protector", "-Wl,--no-undefined"]
        subprocess.run(["gcc", "-std=c99", *STRICT, *link, "-o", library, source], check=True)
        self.library, self.inputs = ctypes.CDLL(str(library)), len(controller.law.u0)
        self.kind = np.float32 if precision == "float" else np.float64

    def reset(self, u, y):
        self.library.start(np.array(u, self.kind).ctypes, np.array(y, self.kind).ctypes)

    def step(self, y, r=None):
        u = np.empty(self.inputs, self.kind)
        self.used = self.library.advance(
            np.array(y, self.kind).ctypes, None if r is None else np.array(r, self.kind).ctypes, u.ctypes
        )
        return u.astype(float)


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
    compiled.reset([0], [0, 0.08])
    y, u = run_cart(compiled.step, np.repeat([[0, 0], [2, 0]], [500, 1500], axis=0), angle=0.08)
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
