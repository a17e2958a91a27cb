"""From a trained model to a device: quantizing, writing, and reading a device's state back."""

from hdtorch.export.dump import read_dump
from hdtorch.export.job import Job, Output
from hdtorch.export.options import ExportOptions
from hdtorch.export.quantizer import quantize
from hdtorch.export.writing import write

__all__ = ["ExportOptions", "Job", "Output", "quantize", "read_dump", "write"]
