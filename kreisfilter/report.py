"""What a design rests on, for a terminal, a notebook or a program."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

WIDTH = 100  # characters of a line in a terminal


@dataclass(frozen=True, repr=False)
class Report:
    """The verdict on a design and the figures behind it, in the data's units.

    Attributes
    ----------
    trusted : bool
        The controller stabilises every plant of a wide sample of those that fit the data, and the log passed the
        tests of the method's assumptions. This is statistical evidence, not a proof.
    certified : bool
        There is a proof under `noise_bound`.
    reasons : tuple of str
        Why the design is not trusted, and what to change. Empty when it is.
    notes : tuple of str
        What is worth knowing but does not decide the verdict.
    order : int
    filter_poles, closed_loop_poles : tuple of complex
        In rad/s. The loop's poles are predicted from the fitted plant.
    margin : float
        1 over the peak of the input sensitivity; for one input, the Nyquist curve's distance from −1.
    solver : str
    hold : str
        "zoh" or "linear".
    samples : int
    duration : float
    excitation : dict
        For each input: "low" and "high", the band in rad/s with 90% of its power, and "signal_to_noise", the rms of
        its effect on the outputs over the noise.
    noise : dict
        For each output, the rms error of the one-step prediction.
    lack_of_fit : float
        The share of that error's energy which past inputs still explain; 0 for a model that is right.
    operating_point : dict
        For each input and output, its value at an equilibrium near the log's means. The controller acts on
        deviations from these.
    """

    trusted: bool
    certified: bool
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    order: int
    filter_poles: tuple[complex, ...]
    closed_loop_poles: tuple[complex, ...]
    margin: float
    solver: str
    hold: str
    samples: int
    duration: float
    excitation: dict[str, dict[str, float]]
    noise: dict[str, float]
    lack_of_fit: float
    operating_point: dict[str, float]

    def __repr__(self) -> str:
        lines = [self._headline()]
        for sentence in self.reasons + self.notes:
            lines += textwrap.wrap(printable(sentence), WIDTH, initial_indent="  - ", subsequent_indent="    ")
        rows = [(printable(label), printable(text)) for label, text in self._rows()]
        width = min(max(len(label) for label, _ in rows), WIDTH // 3) + 2
        for label, text in rows:
            head = f"{label}  ".ljust(width)
            lines += textwrap.wrap(text, max(WIDTH, len(head) + 40), initial_indent=head, subsequent_indent=" " * width)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        colour, left = "#1a7f37" if self.trusted else "#cf222e", 'style="text-align:left"'
        items = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in self.reasons + self.notes)
        rows = "".join(
            f"<tr><th {left}>{html.escape(label)}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in self._rows()
        )
        body = f'<p><b style="color:{colour}">{self._headline()}</b></p><ul>{items}</ul><table>{rows}</table>'
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def _headline(self) -> str:
        return (
            "Verdict: "
            + ("TRUSTED" if self.trusted else "NOT TRUSTED")
            + ", certified under noise_bound" * self.certified
        )

    def _rows(self) -> list[tuple[str, str]]:
        level, inputs = self.operating_point, "held" if self.hold == "zoh" else "smooth"
        return [
            (
                "Data",
                f"{self.samples} samples over {self.duration:.4g} s, {inputs} inputs",
            ),
            ("Plant order", str(self.order)),
            ("Filter poles", format_poles(self.filter_poles)),
            *(
                (
                    f"Input {name}",
                    f"excites {band['low']:.3g} to {band['high']:.3g} rad/s, signal to noise "
                    f"{band['signal_to_noise']:.3g}, operating point {level[name]:.6g}",
                )
                for name, band in self.excitation.items()
            ),
            *(
                (f"Output {name}", f"noise {rms:.3g} rms, operating point {level[name]:.6g}")
                for name, rms in self.noise.items()
            ),
            ("Lack of fit", f"{self.lack_of_fit:.1%} of the error is explained by past inputs"),
            ("Closed-loop poles", format_poles(self.closed_loop_poles)),
            ("Robustness margin", f"{self.margin:.3g} (1 / peak input sensitivity)"),
            ("Solver", self.solver),
        ]


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a name from a file cannot steer a terminal."""
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in text)


def format_poles(poles: Iterable[complex]) -> str:
    """The slowest first, and each conjugate pair once."""
    rounded = (complex(pole.real) if abs(pole.imag) < 1e-4 * abs(pole) else pole for pole in poles)
    upper = sorted((pole for pole in rounded if pole.imag >= 0), key=lambda pole: -pole.real)
    return ", ".join(f"{pole.real:.3g}" + f"±{pole.imag:.3g}j" * bool(pole.imag) for pole in upper)
