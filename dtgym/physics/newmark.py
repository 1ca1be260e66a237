"""Newmark's constant-average-acceleration method, from rest, with Rayleigh damping C = a M + b K."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

Solver = Callable[[np.ndarray], np.ndarray]


def factorise_dense(matrix: np.ndarray) -> Solver:
    return np.linalg.inv(matrix).dot


def rayleigh_coefficients(frequencies: np.ndarray, ratio: float) -> tuple[float, float]:
    """The (a, b) that damp two frequencies (Hz) by `ratio` of critical."""
    first, second = 2 * np.pi * frequencies
    return float(2 * ratio * first * second / (first + second)), float(2 * ratio / (first + second))


def integrate(
    mass: Any,
    stiffness: Any,
    rayleigh: tuple[float, float],
    dt: float,
    forces: Iterable[np.ndarray],
    factorise: Callable[[Any], Solver],
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield displacement and acceleration for the forces at dt, 2 dt, ... Matrices are dense or sparse."""
    a, b = rayleigh
    on_mass, on_stiffness = 4 / dt**2 + 2 * a / dt, 1 + 2 * b / dt
    solve = factorise(on_mass * mass + on_stiffness * stiffness)
    x = v = acceleration = np.zeros(())
    for force in forces:
        w = 2 / dt * x + v + np.zeros_like(force)
        # The damping force needs K w. Writing K through the factorised matrix and M saves that product.
        inertia = 4 / dt**2 * x + 4 / dt * v + acceleration + (a - b * on_mass / on_stiffness) * w
        x_next = solve(force + mass @ inertia) + b / on_stiffness * w
        v_next = 2 / dt * x_next - w
        x, v, acceleration = x_next, v_next, 2 / dt * (v_next - v) - acceleration
        yield x, acceleration


def modal_impulse_responses(
    eigenvalues: np.ndarray, rayleigh: tuple[float, float], dt: float, samples: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each mode's displacement and acceleration (samples, *modes) under Newmark, for a unit force at one sample.

    `eigenvalues` are squared circular frequencies. Rayleigh damping leaves the modes uncoupled, so the method is one
    scalar recurrence for each.
    """
    inertia, damping = 4 / dt**2, 2 / dt * (rayleigh[0] + rayleigh[1] * eigenvalues)
    lead = inertia + damping + eigenvalues
    previous, before = 2 * (inertia - eigenvalues) / lead, (damping - inertia - eigenvalues) / lead
    state = np.zeros((samples + 2, *eigenvalues.shape))
    state[2] = 1 / lead
    for sample in range(3, samples + 2):
        state[sample] = previous * state[sample - 1] + before * state[sample - 2]
    outer, middle = state[2:] + state[:-2], 2 * state[1:-1]
    return outer + middle, inertia * (outer - middle)
