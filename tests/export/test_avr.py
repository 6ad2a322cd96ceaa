"""A full regulator with dead time on a simulated ATmega328P, the processor of an Arduino Uno."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.export.rigs import run_heater

pytestmark = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and shutil.which("simavr")), reason="needs gcc-avr, avr-libc and simavr"
)
# It replays the readings, and prints each input's bits. The free RAM is painted first, to see how far the stack went.
FIRMWARE = r"""
#include <avr/interrupt.h>
#include <avr/sleep.h>
#include <math.h>
#include <string.h>
#include "rig.h"

static const float readings[] PROGMEM = {READINGS};
static rig_state state;
extern unsigned char __heap_start;

static void put(char letter) { loop_until_bit_is_set(UCSR0A, UDRE0); UDR0 = letter; }

static void print(unsigned long value)
{
    put('<');
    for (int shift = 28; shift >= 0; shift -= 4) put('a' + (value >> shift & 15));
    put('\n');
}

__attribute__((noinline)) static float period(unsigned int k)
{
    float y = pgm_read_float(readings + k), r = 40, u = 100;
    if (k < MANUAL) rig_track(&state, &u, &y);
    else if (k == RESET) rig_reset(&state, &u, &y);
    else rig_step(&state, &y, &r, &u);
    return u;
}

int main(void)
{
    unsigned char *top = (unsigned char *)SP, *reached = &__heap_start;
    for (volatile unsigned char *byte = reached; byte < top; byte++) *byte = 0xA5;
    UCSR0B = 1 << TXEN0;
    for (unsigned int k = 0; k < sizeof readings / sizeof *readings; k++) {
        float u = period(k);
        unsigned long bits;
        memcpy(&bits, &u, sizeof bits);
        print(bits);
    }
    while (*reached == 0xA5) reached++;
    print(top - reached);
    print(sizeof state);
    cli();
    sleep_mode(); /* which ends the simulation */
}
"""
MANUAL, RESET = 20, 50


def run_firmware(readings, *compiler):
    """The numbers that it prints."""
    listed = ", ".join("NAN" if np.isnan(y) else f"{y:.9e}f" for y in readings)
    Path("main.c").write_text(FIRMWARE)
    macros = [f"-DREADINGS={listed}", f"-DMANUAL={MANUAL}", f"-DRESET={RESET}"]
    subprocess.run([*compiler, "-mmcu=atmega328p", "-Wall", "-Werror", *macros, "main.c", "-o", "main.elf"], check=True)
    run = subprocess.run(["simavr", "-m", "atmega328p", "-f", "16000000", "main.elf"], capture_output=True, timeout=100)
    digits = str.maketrans("abcdefghijklmnop", "0123456789abcdef")
    return [int(word.translate(digits), 16) for word in re.findall("<([a-p]{8})", (run.stdout + run.stderr).decode())]


@pytest.mark.parametrize("compiler", [("avr-gcc", "-std=gnu99", "-Os"), ("avr-g++", "-std=gnu++11", "-Os", "-flto")])
def test_it_gives_pythons_inputs_in_the_memory_that_its_comment_states(heater, compiler):
    assert heater.report_.delay["u[0]"] > 5
    controller, readings = heater.deploy(1, (0, 100), output_limits={"T": (0, 60)}, safe_input=0), []

    def law(k, y):
        readings.append(np.float32(np.nan if k % 97 == 96 else 9.9e37 if k == 200 else 0 if k > 350 else y.item()))
        if k < MANUAL or k == RESET:
            (controller.track if k < MANUAL else controller.reset)(100, readings[-1])
            return 100
        return controller.step(readings[-1], 40)

    _, expected = run_heater(law, 450)
    assert (controller.condition, expected[340]) == ("stopped", pytest.approx(44, abs=8))
    controller.to_c("rig.h")
    *bits, stack, state = run_firmware(readings, *compiler)
    assert np.array(bits, np.uint32).view(np.float32) == pytest.approx(expected, abs=0.01)

    stated = re.search(r"(\d+) bytes of RAM .* at most (\d+) of stack, and (\d+) of flash", Path("rig.h").read_text())
    assert state == int(stated[1])
    assert stack <= int(stated[2]) < 2 * stack
    sizes = subprocess.run(["avr-size", "main.elf"], capture_output=True, text=True, check=True).stdout.split()
    assert int(sizes[7]) + int(sizes[8]) < state + 8  # data and bss: no table is in RAM
