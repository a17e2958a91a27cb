"""Causal notch and band-pass filters, with the same coefficients in floats and in integers."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from hdtorch.errors import InputError

_NOTCH_QUALITY = 30
_BAND_ORDER = 2


class Filters(nn.Module):
    """Second-order sections. They run on the host, whichever device the signal is on."""

    sections: Tensor

    def __init__(
        self, rate: float, notch: float | None, bandpass: tuple[float, float] | None
    ) -> None:
        from scipy import signal

        from hdtorch.ops.cpu.biquad import COEFFICIENT_BITS

        super().__init__()
        frequencies = [] if notch is None else [notch]
        for frequency in [*frequencies, *(bandpass or ())]:
            if not 0 < frequency < rate / 2:
                raise InputError(
                    f"a filter at {frequency:g} Hz must lie between 0 and half the sampling "
                    f"rate, {rate / 2:g} Hz"
                )
        sections = []
        if bandpass is not None:
            if bandpass[0] >= bandpass[1]:
                raise InputError(f"bandpass must be (low, high) in Hz, not {bandpass}")
            for edge, kind in zip(bandpass, ("highpass", "lowpass"), strict=True):
                sections.extend(signal.butter(_BAND_ORDER, edge, kind, fs=rate, output="sos"))
        if notch is not None:
            sections.append(np.concatenate(signal.iirnotch(notch, _NOTCH_QUALITY, fs=rate)))
        self.passes_offset = bandpass is None
        self.unit = 1 << COEFFICIENT_BITS
        without_a0 = np.delete(np.array(sections), 3, axis=1)
        self.register_buffer("sections", torch.tensor(without_a0 * self.unit).round().int())

    def forward(
        self, signal: Tensor, origin: Tensor, state: NDArray[Any] | None
    ) -> tuple[Tensor, NDArray[Any]]:
        """Filter ``(..., samples, channels)`` as if it had rested at ``origin`` for ever."""
        by_sample = (signal - origin).movedim(-2, 0)
        lines = by_sample.flatten(1).cpu().numpy()
        run = self._run_float if signal.is_floating_point() else self._run_integer
        lines, state = run(lines, self.sections.cpu().numpy(), state)
        result = torch.from_numpy(lines).to(signal.dtype).reshape(by_sample.shape).movedim(0, -2)
        result = result.to(signal.device)
        return (result + origin if self.passes_offset else result), state

    def _run_float(
        self, lines: NDArray[Any], sections: NDArray[Any], state: NDArray[Any] | None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        from scipy.signal import sosfilt

        if state is None:
            state = np.zeros((len(sections), 2, lines.shape[1]))
        return sosfilt(np.insert(sections / self.unit, 3, 1, axis=1), lines, axis=0, zi=state)

    def _run_integer(
        self, lines: NDArray[Any], sections: NDArray[Any], state: NDArray[Any] | None
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        from hdtorch.ops.cpu.biquad import biquads

        if state is None:
            state = np.zeros((lines.shape[1], len(sections), 4), np.int64)
        lines = lines.astype(np.int64, order="C")
        biquads(lines, sections.astype(np.int64), state)
        return lines, state
