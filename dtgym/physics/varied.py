"""A model of assets that differ from their drawings: in stiffness, piece by piece, in damping, and in their axles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtgym.physics import loads, newmark
from dtgym.spec.structure import StructureSpec
from dtgym.support.batches import Columns

SPRINGS = -1  # the "material" of the piece that holds the support springs


@dataclass(frozen=True)
class Pieces:
    """The P pieces of a structure's stiffness that vary as one: each one's `material` (P,) and `regions` (P, R)."""

    material: np.ndarray
    regions: np.ndarray

    def factors(self, materials: np.ndarray, regions: np.ndarray, springs: np.ndarray) -> np.ndarray:
        """Each piece's factor (n, P), from those on the materials (n, M), the regions (n, R) and the springs (n,)."""
        own = np.column_stack([materials, springs])[:, self.material]
        return own * np.exp(np.log(regions) @ self.regions.T)


@dataclass(frozen=True)
class Cases(Columns):
    """All that decides the noise-free recordings of n steps, with k recordings each.

    Attributes:
        region: the damaged region (n,), or 0.
        stiffness: the factor (n, P) on each piece, damage included.
        damping: the factor (n,) on both Rayleigh coefficients.
        load: its pace and size (n, k, 2).
        axles: the factor (n, k, axles) on each axle's mass. A harmonic load has one, on its amplitude.
        gains: each sensor's gain (n, sensors); zero for a dead one.
        offsets: each sensor's offset (n, k, sensors), in standard deviations of its signal.
    """

    region: np.ndarray
    stiffness: np.ndarray
    damping: np.ndarray
    load: np.ndarray
    axles: np.ndarray
    gains: np.ndarray
    offsets: np.ndarray

    def __len__(self) -> int:
        return len(self.region)

    def perfectly_read(self) -> "Cases":
        """The same steps, with sensors that have no error."""
        return replace(self, gains=np.ones_like(self.gains), offsets=np.zeros_like(self.offsets))

    def as_one_step(self) -> "Cases":
        """Steps that share their stiffness and damping, as one step that has all their recordings."""
        load, axles, offsets = (np.concatenate(each)[None] for each in (self.load, self.axles, self.offsets))
        return replace(self[:1], load=load, axles=axles, offsets=offsets)

    def as_read(self, responses: np.ndarray) -> np.ndarray:
        """What sensors with these gains and offsets make of the true responses (n, k, samples, sensors)."""
        shifted = responses + self.offsets[:, :, None] * responses.std(axis=2, keepdims=True)
        return shifted * self.gains[:, None, None]


def axle_count(spec: StructureSpec) -> int:
    return len(spec.load.axles) if spec.load.kind == "moving" else 1


def histories(spec: StructureSpec, load: np.ndarray, axles: np.ndarray) -> np.ndarray:
    """The force (N) or pressure (Pa) of each pattern (samples, n, patterns), for loads (n, 2) and axles (n, axles)."""
    times = np.arange(1, spec.recording.samples + 1)[:, None] / spec.recording.rate
    sizes = load[:, 1:] * axles
    if spec.load.kind == "harmonic":
        return 1e3 * np.sin(2 * np.pi * times * load[:, 0])[..., None] * sizes
    # By the lever rule, an axle loads the two sleepers beside it. A spare place at each end is off the deck.
    sleepers, (spacing, lags) = spec.load.sleepers, track(spec)
    forces = np.zeros((len(times) * len(load), sleepers + 3))
    rows = np.arange(len(forces))
    for lag, size in zip(lags, sizes.T, strict=True):
        place = ((times * load[:, 0] / 3.6 - lag) / spacing).clip(0, sleepers + 1)
        behind = place.astype(int)
        forces[rows, behind.ravel()] += (size * (behind + 1 - place)).ravel()
        forces[rows, behind.ravel() + 1] += (size * (place - behind)).ravel()
    return 1e3 * loads.GRAVITY * forces[:, 1 : sleepers + 1].reshape(len(times), len(load), sleepers)


def track(spec: StructureSpec) -> tuple[float, np.ndarray]:
    """The sleepers' spacing, and each axle's distance behind the first, in metres. A harmonic load has spacing 0."""
    if spec.load.kind == "harmonic":
        return 0.0, np.zeros(1)
    spacing = math.dist(spec.load.start, spec.load.end) / (spec.load.sleepers - 1)
    return spacing, np.array(spec.load.axles) - min(spec.load.axles)


@dataclass(frozen=True, eq=False)
class VariedModel:
    """M x'' + C x' + K x = patterns @ history(t), where K sums `stiffness` over the pieces, each times its factor.

    The matrices are sparse at full order and dense when reduced, and `factorise` suits them. `rayleigh` holds the
    nominal structure's coefficients. `patterns` and `sensors` are as in `Dynamics`.
    """

    spec: StructureSpec
    pieces: Pieces
    mass: Any
    stiffness: Sequence[Any] | np.ndarray
    rayleigh: tuple[float, float]
    patterns: Any
    sensors: Any
    factorise: Any

    @property
    def dofs(self) -> int:
        return int(self.mass.shape[0])

    def total_stiffness(self, factors: np.ndarray) -> Any:
        return sum(factor * piece for factor, piece in zip(factors, self.stiffness, strict=True))

    def motion(self, case: Cases) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Displacement and acceleration (dofs, k) at each sample, for one step."""
        forces = (self.patterns @ now.T for now in histories(self.spec, case.load[0], case.axles[0]))
        rayleigh = self.rayleigh[0] * case.damping[0], self.rayleigh[1] * case.damping[0]
        stiffness, dt = self.total_stiffness(case.stiffness[0]), 1 / self.spec.recording.rate
        return newmark.integrate(self.mass, stiffness, rayleigh, dt, forces, self.factorise)

    def responses(self, cases: Cases) -> np.ndarray:
        """What perfect sensors read (n, k, samples, sensors), by step-by-step Newmark."""
        chosen = self.spec.accelerometers[:, None]
        steps = [
            [np.where(chosen, self.sensors @ a, self.sensors @ x) for x, a in self.motion(cases[n : n + 1])]
            for n in range(len(cases))
        ]
        return np.transpose(steps, (0, 3, 1, 2))

    def project(self, basis: np.ndarray) -> "VariedModel":
        """The Galerkin projection on the columns of `basis`, turned so that its coordinates are the nominal modes."""
        basis = np.linalg.solve(np.linalg.cholesky(basis.T @ (self.mass @ basis)), basis.T).T
        stiffness = np.array([basis.T @ (piece @ basis) for piece in self.stiffness])
        modes = np.linalg.eigh(stiffness.sum(axis=0))[1]
        basis, stiffness = basis @ modes, modes.T @ stiffness @ modes
        patterns, sensors = (self.patterns.T @ basis).T, self.sensors @ basis
        return dense_model(self.spec, self.pieces, stiffness, self.rayleigh, patterns, sensors)


def dense_model(
    spec: StructureSpec,
    pieces: Pieces,
    stiffness: np.ndarray,
    rayleigh: tuple[float, float],
    patterns: np.ndarray,
    sensors: np.ndarray,
) -> VariedModel:
    """A reduced model, whose mass is the identity."""
    mass = np.eye(stiffness.shape[1])
    return VariedModel(spec, pieces, mass, stiffness, rayleigh, patterns, sensors, newmark.factorise_dense)
