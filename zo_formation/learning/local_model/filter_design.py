"""From a robot's fit to the filter of its controller with memory."""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.controller import Controller
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import Response, sensor_shares
from zo_formation.learning.scale import inverse_sizes, pseudo_inverse

_SIGNIFICANT = 3.0  # Standard errors. To cancel an offset that is chance would cause one.


def controller_for(around: Neighborhood, gain: Array) -> Controller:
    """Give a gain on estimates the Kalman filter of the robot's latest fit.

    The filter needs no other robot's messages, so what coupled robots do to this one counts as
    process noise.
    """
    local, size = around.local, around.local.problem.state_size
    fit, inputs = around.fits[local.robot], local.problem.input_size
    coupled = [j for j in local.problem.graphs.coupled_to(local.robot) if j in local.hears]
    own = np.repeat(np.array(coupled) == local.robot, size)
    starts = np.concatenate([around.fits.get(j, fit).start for j in coupled])
    # Another robot's push lasts, and so adds up over an episode as white noise would not.
    process = np.diag(fit.slow_noise) + local.problem.steps * fit.a * (starts * ~own) @ fit.a.T

    b = fit.b.reshape(size, fit.width, -1)[..., :inputs]
    offset = np.where(np.abs(fit.offset) > _SIGNIFICANT * fit.offset_error, fit.offset, 0.0)
    weights = inverse_sizes(fit.noise.diagonal() + fit.offset_error**2)[:, None]
    pushes = weights * b.sum(axis=1)
    trim = -pseudo_inverse(pushes.T @ pushes) @ pushes.T @ (weights[:, 0] * offset)
    a, b = np.ascontiguousarray(fit.a[:, own]), np.ascontiguousarray(b.reshape(size, -1))
    process = (process + process.T) / 2
    return Controller(gain, a, b, offset, trim, fit.delay, fit.pole, fit.limit, process, fit.sensor)


def filter_uncertainty(fit: Response) -> float:
    """Estimate the share of the cost of holding still that better noise figures would save.

    A filter whose process noise is off by a share ``d`` loses up to ``d^2 / 8``, as far as the
    noise is its sensor's, and ``d^2`` is about two over the degrees of freedom.
    """
    from_sensor = sensor_shares(fit.sensor, fit.noise).max()
    return 0.0 if fit.exact else min(float(from_sensor), 1.0) / (4 * fit.slow_freedom)
