"""The part of ``H`` that a nudge pays through the errors, measured where noise hides it.

On a slow plant, ``V(z(t + 1))`` is large and noisy beside that part. The value of a stride,
``V(z(t + k) - z(t))``, is small, and for ``k = 1`` grows with ``du du'`` in just the same way.
"""

from __future__ import annotations

import numpy as np

from zo_formation.arrays import Array
from zo_formation.learning.critic.bellman import Critic, Steps, unknowns
from zo_formation.learning.critic.quadratics import advantage_features, form, rms, squares

_LONG_STRIDE = 4  # Shows a nudge that acts late.
_RIDGE = 1e-9


def echo(steps: Steps, critic: Critic) -> tuple[Array, Array] | None:
    """Return ``(H - R) / discount`` and each episode's part in its error, unless nudges act late.

    A true value only falls as a nudge's effect dies away, so a rise over a long stride shows that.
    """
    u_scale = rms(steps.nudges[steps.valid])
    z, u = steps.states / rms(steps.states[steps.valid]), steps.nudges / u_scale
    usable = steps.valid.copy()
    for ahead in range(1, _LONG_STRIDE + 1):
        usable &= np.pad(steps.valid[:, ahead:], [(0, 0), (0, ahead)])
    evened = (usable / np.sqrt(1 + (z**2).mean(axis=(-2, -1))))[..., None]
    features = [np.ones_like(evened), squares(z), advantage_features(z, u)]
    regressors = (np.concatenate(features, axis=-1) * evened).reshape(usable.size, -1)
    gram = regressors.T @ regressors
    inverse = np.linalg.inv(gram + _RIDGE * usable.size * np.eye(len(gram)))
    # The coefficients of du du' come last. They are linear in the values, with these weights.
    weights = regressors @ inverse[:, -(unknowns(0, len(u_scale)) - 1) :]

    def by_strides(length: int) -> tuple[Array, Array]:
        strides = (np.roll(steps.states, -length, axis=1) - steps.states) * evened[..., None] ** 0.5
        strides = strides.reshape(usable.size, *z.shape[2:])
        values = (strides @ critic.value * strides).sum(axis=(1, 2))
        residuals = values - regressors @ (inverse @ (values @ regressors))
        errors = (weights * residuals[:, None]).reshape(*usable.shape, -1).sum(axis=1)
        flat, each = strides.reshape(-1, z.shape[-1]), weights.repeat(z.shape[2], axis=0)
        by_value = np.array([flat.T * column @ flat for column in each.T])
        errors += np.tensordot(critic.value_errors, by_value, ([1, 2], [1, 2]))
        return form(values @ weights, u_scale), form(errors, u_scale)

    short, long = by_strides(1), by_strides(_LONG_STRIDE)
    rise, doubt = (
        (x - 2 * y).diagonal(axis1=-2, axis2=-1) @ u_scale**2
        for x, y in zip(long, short, strict=True)
    )
    return None if rise > 2.5 * np.linalg.norm(doubt) else short
