"""Causal notch and band-pass filters, with the same coefficients in floats and in integers."""

import numpy as np
import torch
from torch import Tensor

from hdtorch.errors import InputError
from hdtorch.nn.growing import LoadableModule
from hdtorch.ops.plan import COEFFICIENT_BITS

_NOTCH_QUALITY = 30
_BAND_ORDER = 2


class Filters(LoadableModule):
    """The coefficients of second-order sections, which the feature kernel runs."""

    sections: Tensor

    def __init__(
        self, rate: float, notch: float | None, bandpass: tuple[float, float] | None
    ) -> None:
        from scipy import signal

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
        without_a0 = np.delete(np.array(sections), 3, axis=1)
        self.register_buffer(
            "sections", torch.tensor(without_a0 * 2**COEFFICIENT_BITS).round().int()
        )
