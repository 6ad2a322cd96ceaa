"""The C header, compiled with warnings as errors, behind the methods of the Python controller."""

import ctypes
import shutil
import subprocess

import numpy as np
import pytest

needs_gcc = pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("g++")), reason="needs gcc and g++")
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
void start(const {real} *u, const {real} *y, const {real} *d) {{ (void)d; {name}_reset(&state, u, y{d}); }}
int advance(const {real} *y, const {real} *r, const {real} *d, {real} *u) {{
    (void)d;
    return {name}_step(&state, y, r{d}, u);
}}
void follow(const {real} *u, const {real} *y, const {real} *d) {{ (void)d; {name}_track(&state, u, y{d}); }}
int failed(int output) {{ return {name}_sensor_failed(&state, output); }}
int condition(void) {{
    const int all[] = {{{name}_RUNNING, {name}_HOLDING, {name}_ESTIMATING, {name}_MANUAL, {name}_STOPPED}};
    int place = 0;
    while (all[place] != {name}_condition(&state)) place++;
    return place;
}}
"""
CONDITIONS = ("running", "holding", "estimating", "manual", "stopped")


class Compiled:
    """Linking without the C library shows that it needs none."""

    def __init__(self, controller, folder, precision="float", file="rig.h", name="rig"):
        controller.to_c(folder / file, precision)
        source, library = folder / "wrapper.c", folder / "wrapper.so"
        measured = controller.loop.model.disturbance_names
        source.write_text(WRAPPER.format(file=file, name=name, real=precision, d=", d" * bool(measured)))
        subprocess.run(["g++", "-std=c++11", "-x", "c++", *STRICT, "-fsyntax-only", source], check=True)
        link = ["-shared", "-fPIC", "-nostdlib", "-fno-stack-protector", "-Wl,--no-undefined"]
        subprocess.run(["gcc", "-std=c99", *STRICT, *link, "-o", library, source], check=True)
        self.library, self.inputs = ctypes.CDLL(str(library)), len(controller.law.u0)
        self.outputs = controller.loop.model.units.outputs.names + measured
        self.kind = np.float32 if precision == "float" else np.float64

    def reset(self, u, y, d=()):
        self.library.start(np.array(u, self.kind).ctypes, np.array(y, self.kind).ctypes, np.array(d, self.kind).ctypes)

    def step(self, y, r=None, d=()):
        u = np.empty(self.inputs, self.kind)
        self.used = self.library.advance(
            np.array(y, self.kind).ctypes,
            None if r is None else np.array(r, self.kind).ctypes,
            np.array(d, self.kind).ctypes,
            u.ctypes,
        )
        return u.astype(float)

    def track(self, u, y, d=()):
        self.library.follow(np.array(u, self.kind).ctypes, np.array(y, self.kind).ctypes, np.array(d, self.kind).ctypes)

    @property
    def condition(self):
        return CONDITIONS[self.library.condition()]

    @property
    def failed_sensors(self):
        return tuple(name for index, name in enumerate(self.outputs) if self.library.failed(index))
