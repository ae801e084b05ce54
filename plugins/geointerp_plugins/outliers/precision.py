"""The matrix Q from which all leave-one-out errors follow."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from geointerp.plugin import Floats, ModelError


class Projected(NamedTuple):
    precision: Floats
    """Q = K⁻¹ − K⁻¹F (FᵀK⁻¹F)⁻¹ FᵀK⁻¹: the data block of the inverse of K bordered by F."""
    log_determinant: Floats
    """log |K| + log |FᵀK⁻¹F|, as REML has it."""


def projected_inverse(covariances: Floats, drift: Floats) -> Projected:
    """For a stack of covariance matrices K, and one drift F with independent columns."""
    precision, logs = np.empty_like(covariances), np.empty(len(covariances))
    for model, covariance in enumerate(covariances):
        factor, failed = lapack.dpotrf(covariance, lower=True, clean=True)
        if failed:
            raise ModelError("The variogram is not valid on these stations. Give it a nugget.")
        whiten = lapack.dtrtri(factor, lower=True)[0]
        basis, upper = np.linalg.qr(whiten @ drift)
        whiten -= basis @ (basis.T @ whiten)
        precision[model] = whiten.T @ whiten
        logs[model] = 2 * (np.log(factor.diagonal()).sum() + np.log(np.abs(upper.diagonal())).sum())
    return Projected(precision, logs)
