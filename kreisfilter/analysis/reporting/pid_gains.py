"""A PID's gains as one types them into a PLC or firmware."""

from __future__ import annotations

import math
from dataclasses import dataclass

from kreisfilter.text import printable, unit_of

USUAL_N = 10.0


@dataclass(frozen=True, repr=False)
class Pid:
    """One loop: `input` = (Kp + Ki/s + Kd s/(1 + Tf s)) e, which is Kp (1 + 1/(Ti s) + Td s/(1 + Td s/N)) e.

    No gain is negative. They are in the data's units, with time in seconds.

    Attributes
    ----------
    input, output : str
        The plant's input that this loop moves, and the output that it holds.
    action : {"reverse", "direct"}
        Reverse action has e = set point − `output`, as for a heater. Direct action has e = `output` − set point.
        Arduino's PID library uses the two words the other way round.
    Kp, Ki, Kd, Tf : float
        The parallel form. A PI has Kd = 0, and its Tf and N have no effect.
    Ti, Td, N : float
        With Kp, the standard form.
    """

    input: str
    output: str
    action: str
    Kp: float
    Ki: float
    Kd: float
    Tf: float

    @property
    def Ti(self) -> float:
        return self.Kp / self.Ki if self.Ki else math.inf

    @property
    def Td(self) -> float:
        return self.Kd / self.Kp

    @property
    def N(self) -> float:
        return self.Td / self.Tf if self.Kd else USUAL_N

    def __repr__(self) -> str:
        return printable(f"Pid({'; '.join(self.lines())})")

    def lines(self) -> list[str]:
        """The pairing, the parallel form and the standard form. It is not part of the public interface."""
        moves, in_arduino = ("rises", "DIRECT") if self.action == "reverse" else ("falls", "REVERSE")
        u, y = unit_of(self.input), unit_of(self.output)
        Kp = f"Kp {self.Kp:.4g} {u}/{y}"
        parallel, standard = f"{Kp}, Ki {self.Ki:.4g} {u}/({y}·s)", f"{Kp}, Ti {self.Ti:.4g} s"
        if self.Kd:
            parallel += f", Kd {self.Kd:.4g} {u}·s/{y}, Tf {self.Tf:.4g} s"
            standard += f", Td {self.Td:.4g} s, N {self.N:.4g}"
        action = f"{self.action} action (but {in_arduino} in Arduino's PID library)"
        return [f"{action}: {self.input} {moves} when {self.output} is below its set point", parallel, standard]
