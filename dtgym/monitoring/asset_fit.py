"""Fitting a recording with an asset that may differ from its model: the most probable values, by Gauss-Newton."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from dtgym.monitoring.fit import Fit, Fitter, standardise
from dtgym.monitoring.resampling import shifted
from dtgym.monitoring.unknowns import Knowledge, Unknowns
from dtgym.physics import varied
from dtgym.physics.reduced import ReducedModel
from dtgym.physics.stepper import Stepper
from dtgym.spec.field import FieldSpec

SURPRISE = 4.5  # standard deviations from what is known, past which a trait is not this asset's
_ITERATIONS = 12
_NUDGE = 2e-3  # for finite differences: well above float32's rounding


@dataclass(frozen=True)
class AssetFit(Fit):
    """`values` are all the unknowns, with their `covariance`. `cost` is the negative logarithm of their probability.

    `surprise` is how many standard deviations each lies from what was known.
    """

    values: np.ndarray
    covariance: np.ndarray
    surprise: np.ndarray
    cost: float


def stepper_of(reduced: ReducedModel) -> Stepper:
    """The plain reduced model as one whose stiffness can be scaled. Its springs are scaled with the rest."""
    count, regions = len(reduced.spec.regions), np.asarray(reduced.region_stiffness)
    pieces = varied.Pieces(np.zeros(count + 1, int), np.eye(count + 1, count, dtype=int))
    stiffness = np.array([*regions, reduced.stiffness - regions.sum(axis=0)])
    model = varied.dense_model(reduced.spec, pieces, stiffness, reduced.rayleigh, reduced.patterns, reduced.sensors)
    return Stepper(dict.fromkeys(range(count + 1), model.project(np.eye(model.dofs))))


class AssetFitter:
    """Scans the overall stiffness and the damage at the pace that the plain fit found, and then refines everything."""

    def __init__(self, plain: Fitter, stepper: Stepper, field: FieldSpec | None) -> None:
        self.plain, self.stepper, self.unknowns = plain, stepper, Unknowns(stepper.spec, field)
        self.known = self.unknowns.before_any_baseline()
        reach = 0.3 if field else 0.12
        self._overall = np.arange(-reach, reach + 0.01, 0.06 if field else 0.04)

    def fit(self, values: np.ndarray, starts: range, used: np.ndarray, pace: float, healthy: bool = False) -> AssetFit:
        """The best fit to the `used` sensors of values (n, sensors) at the model's rate, from one of `starts`."""
        spec, windows = self.stepper.spec, standardise(self.plain.windows(values, starts) * used)
        regions = [0] if healthy else range(len(spec.regions) + 1)
        guesses = {region: self._scan(region, windows, starts, pace) for region in regions}
        ranked = sorted(regions, key=lambda region: -guesses[region][0])
        likely, best = {*ranked[:2], 0}, None
        for region in ranked:
            if best is None or region in likely or not self.explains(best, used):
                fit = self.refine(values, used, region, guesses[region][1])
                best = fit if best is None or fit.cost < best.cost else best
        assert best
        return best

    def refine_plain(self, values: np.ndarray, used: np.ndarray, plain: Fit) -> AssetFit:
        """The best fit near that of the exact model."""
        unknowns, guess = self.unknowns, np.zeros(self.unknowns.count)
        guess[unknowns.traits], guess[unknowns.pace], guess[unknowns.start] = self.known.mean, plain.pace, plain.start
        guess[unknowns.damage] = max(plain.damage, self.stepper.spec.damage[0])
        return self.refine(values, used, plain.region, guess)

    def explains(self, fit: AssetFit, used: np.ndarray) -> bool:
        return bool(fit.misfit[used].max() <= self.plain.limit(1.0) and fit.surprise.max() <= SURPRISE - 1)

    def _scan(self, region: int, windows: np.ndarray, starts: range, pace: float) -> tuple[float, np.ndarray]:
        """The best score on a grid, and the unknowns that give it."""
        unknowns, spec = self.unknowns, self.stepper.spec
        damages = np.linspace(*spec.damage, 4) if region else spec.damage[:1]
        # A harmonic load's phase depends on the stiffness, and the plain fit makes up for that with its pace.
        slips = (-0.25, 0, 0.25) if spec.load.kind == "harmonic" else (0,)
        paces = pace + np.array(slips) * spec.recording.rate / spec.recording.samples
        grid = np.array(list(product(self._overall, damages, paces)))
        trials = np.zeros((len(grid), unknowns.count))
        trials[:, unknowns.traits], trials[:, unknowns.overall : unknowns.start] = self.known.mean, grid
        scores = standardise(self._simulate(region, trials)) @ windows.T
        trial, start = np.unravel_index(scores.argmax(), scores.shape)
        trials[trial, unknowns.start] = starts[start]
        return scores.max(), trials[trial]

    def refine(
        self, values: np.ndarray, used: np.ndarray, region: int, guess: np.ndarray, hold: tuple[int, ...] = ()
    ) -> AssetFit:
        """The most probable unknowns near `guess`. Those in `hold` keep their values."""
        unknowns, samples, whole = self.unknowns, self.plain.samples, round(guess[self.unknowns.start])
        data = shifted(values, whole, samples)
        centred, now = data - data.mean(axis=0), guess.copy()
        seen, expected = centred.std(axis=0), self._simulate(region, now[None])[0].std(axis=0)
        size = max(np.median((seen / expected)[used]), 1e-12)
        now[unknowns.size] += np.log(size)
        noise = np.maximum(seen, 0.5 * size * expected) ** 2 / (self.plain.snr + 1)

        mean, covariance = unknowns.prior(self.known, now)
        spreads = np.sqrt(np.diag(covariance))
        free = np.setdiff1d(np.flatnonzero(spreads), [*hold] if region else [*hold, unknowns.damage]).astype(int)
        precision = np.linalg.inv(covariance[np.ix_(free, free)])

        def judge(trial: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            """The cost, the model, and each sensor's residual variance. One that is far off counts by its logarithm."""
            model = shifted(self._simulate(region, trial[None])[0], whole - trial[unknowns.start], samples)
            ratio, away = (centred - model).var(axis=0) / noise, (trial - mean)[free]
            robust = np.minimum(ratio, 1) + np.log(np.maximum(ratio, 1))
            return (samples * robust[used].sum() + away @ precision @ away) / 2, model, noise * np.maximum(ratio, 1)

        cost, model, variance = judge(now)
        for _ in range(_ITERATIONS):
            weights = used / np.sqrt(variance)
            slopes = (self._slopes(region, now, free, whole) * weights).reshape(len(free), -1)
            curvature = slopes @ slopes.T + precision
            pull = slopes @ ((centred - model) * weights).ravel() - precision @ (now - mean)[free]
            before = cost
            for trial in self._trials(now, free, curvature, pull):
                if (judged := judge(trial))[0] < cost:
                    now, (cost, model, variance) = trial, judged
                    break
            if before - cost < 0.5:
                break

        posterior, surprise = np.zeros_like(covariance), np.zeros(unknowns.count)
        posterior[np.ix_(free, free)] = np.linalg.inv(curvature)
        surprise[free] = np.abs(now - mean)[free] / spreads[free]
        surprise[unknowns.damage :] = 0
        # Interpolating would smooth the noise, so a start that could be a whole sample is taken for one.
        start = now[unknowns.start]
        start = round(start) if (start - round(start)) ** 2 < 9 * posterior[unknowns.start, unknowns.start] else start
        aligned = shifted(values, start, samples) - (data - model).mean(axis=0)
        misfit = (data - model).var(axis=0) * self.plain.snr / np.maximum(model.var(axis=0), 1e-60)
        found = (now[unknowns.damage] if region else 0.0, now[unknowns.pace], float(np.exp(now[unknowns.size])), start)
        return AssetFit(
            region, *found, aligned, self._simulate(region, now[None])[0], misfit, now, posterior, surprise, cost
        )

    def _trials(self, now: np.ndarray, free: np.ndarray, curvature: np.ndarray, pull: np.ndarray) -> list[np.ndarray]:
        """Newton's step, and shorter ones. Damage that would leave its range stays at the end of it."""
        damage, (least, most) = self.unknowns.damage, self.stepper.spec.damage
        step = np.zeros_like(now)
        step[free] = np.linalg.solve(curvature, pull)
        if not least <= now[damage] + step[damage] <= most:
            step[damage], rest = np.clip(now[damage] + step[damage], least, most) - now[damage], free != damage
            known = curvature[:, ~rest] @ step[free[~rest]]
            step[free[rest]] = np.linalg.solve(curvature[np.ix_(rest, rest)], (pull - known)[rest])
        return [now + share * step for share in (1, 0.5, 0.2, 0.05)]

    def _slopes(self, region: int, now: np.ndarray, free: np.ndarray, whole: int) -> np.ndarray:
        """How the model, less its mean, changes with each free unknown: (free, samples, sensors)."""
        unknowns, samples = self.unknowns, self.plain.samples
        nudged = self._simulate(region, np.vstack([now, now + _NUDGE * np.eye(unknowns.count)[free]]))
        shift, side_by_side = whole - now[unknowns.start], nudged.swapaxes(0, 1).reshape(samples, -1)
        models = shifted(side_by_side, shift, samples).reshape(samples, len(nudged), -1).swapaxes(0, 1)
        models[1:][free == unknowns.start] = shifted(nudged[0], shift - _NUDGE, samples)
        slopes = (models[1:] - models[0]) / _NUDGE
        return slopes - slopes.mean(axis=1, keepdims=True)

    def _simulate(self, region: int, trials: np.ndarray) -> np.ndarray:
        return self.stepper.simulate(self.unknowns.cases(self.stepper.pieces, region, trials))[:, 0].astype(float)

    def learn(self, fit: AssetFit) -> None:
        """Take what a healthy recording has shown of the asset's traits as known."""
        traits = self.unknowns.traits
        self.known = Knowledge(fit.values[traits], fit.covariance[traits, traits], self.unknowns.stiffness(fit.values))
