"""The evolvable-hardware classifiers of Kaufmann et al. 2013."""

from hdtorch.evolvable.classifier import ECGPClassifier, FURClassifier

__all__ = ["ECGPClassifier", "FURClassifier"]
