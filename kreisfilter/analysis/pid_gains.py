"""A PID's gains as one types them into a PLC or firmware."""

from __future__ import annotations

import math
from dataclasses import dataclass

from kreisfilter.text import bracketed_unit, printable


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
    Kp, Ki, Kd, Tf : float
        The parallel form.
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
        return self.Td / self.Tf

    def __repr__(self) -> str:
        return printable(f"Pid({'; '.join(self.lines())})")

    def lines(self) -> list[str]:
        """The pairing, the parallel form and the standard form. It is not part of the public interface."""
        moves = "rises" if self.action == "reverse" else "falls"
        u, y = _unit(self.input), _unit(self.output)
        Kp = f"Kp {self.Kp:.4g} {u}/{y}"
        return [
            f"{self.action} action: {self.input} {moves} when {self.output} is below its set point",
            f"{Kp}, Ki {self.Ki:.4g} {u}/({y}·s), Kd {self.Kd:.4g} {u}·s/{y}, Tf {self.Tf:.4g} s",
            f"{Kp}, Ti {self.Ti:.4g} s, Td {self.Td:.4g} s, N {self.N:.4g}",
        ]


def _unit(name: str) -> str:
    """The unit in a signal's name, or else the name in its stead."""
    found = bracketed_unit(name)
    unit = found.unit if found and found.unit else name
    return f"({unit})" if set(unit) & set(" /*·") else unit
