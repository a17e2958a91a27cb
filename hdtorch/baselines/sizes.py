"""The memory that a fitted estimator needs for inference."""

from typing import Any

import numpy as np

# The first of these groups that an estimator has describes it.
_PARAMETERS = (
    ("coef_", "intercept_"),
    ("support_vectors_", "dual_coef_", "intercept_"),
    ("coefs_", "intercepts_"),
    ("mean_", "scale_"),
    ("min_", "scale_"),
    ("_fit_X", "_y"),
)


def parameter_bytes(estimator: Any) -> int:
    """Four bytes for each number; 0 for an estimator of an unknown kind.

    scikit-learn's estimators have no type in common for this, only customary attributes.
    """
    if hasattr(estimator, "size_bytes_"):
        return estimator.size_bytes_
    if hasattr(estimator, "steps"):
        return sum(parameter_bytes(step) for _, step in estimator.steps)
    if hasattr(estimator, "estimators_"):
        return sum(map(parameter_bytes, estimator.estimators_))
    if hasattr(estimator, "tree_"):  # A feature, a threshold and two children for each node.
        return 16 * estimator.tree_.node_count
    for names in _PARAMETERS:
        if all(hasattr(estimator, name) for name in names):
            return 4 * sum(np.size(part) for name in names for part in getattr(estimator, name))
    return 0
