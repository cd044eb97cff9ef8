"""Two ways to speed an iteration up from its last few steps.

`descend` is L-BFGS with a backtracking (Armijo) line search: x ← x − α·H·∇f(x), where H estimates
the inverse Hessian. SciPy's version spends longer on its bookkeeping than our f takes to evaluate.

`Anderson` accelerates (type II) a fixed-point iteration x ← x + s(x):

    x ← x + s − Σ γᵢ·Δᵢ(x + s),  with the γ that minimises ‖s − Σ γᵢ·Δᵢs‖,

where Δᵢ is the change over the i-th recent step. Fu, Zhang and Boyd (arXiv:1908.11482) apply it to
Douglas–Rachford splitting.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg.lapack import dposv

from ...linalg import Array
from .compiler import compiled

ANDERSON_MEMORY = 10  # past steps to draw on: more extrapolate better, and cost memory
MISFIRE = 4  # growth of the squared step at which to fall back: less is safer, and slower
MEMORY = 8  # past steps: more give a better direction, at more cost a step


def descend(
    function: Callable[[Array], tuple[float, Array]], point: Array, first_step: float
) -> Iterator[Array]:
    """Yield the best point after each evaluation of `function`, until no step helps."""
    moves, turns = np.zeros((2, MEMORY, len(point)))
    curvatures = np.ones(MEMORY)
    value, gradient = function(point)
    count = 0
    scale = first_step
    while True:
        direction = search_direction(gradient, moves, turns, curvatures, count, scale)
        slope = float(gradient @ direction)
        length = 1.0
        while True:
            trial = point + length * direction
            trial_value, trial_gradient = function(trial)
            if trial_value < value + 1e-4 * length * slope:
                break
            yield point
            if length < 1e-4 or not slope < 0:
                return
            length *= 0.3
        move = trial - point
        turn = trial_gradient - gradient
        curvature = float(move @ turn)
        if curvature > 0:
            slot = count % MEMORY
            moves[slot] = move
            turns[slot] = turn
            curvatures[slot] = curvature
            count = count + 1
            scale = curvature / float(turn @ turn)
        else:
            scale *= 2
        point = trial
        value = trial_value
        gradient = trial_gradient
        yield point


class Anderson:
    """Extrapolate from the last few steps, and fall back to the plain step if that misfires."""

    def __init__(self, size: int) -> None:
        self.step_changes = np.zeros((ANDERSON_MEMORY, size))
        self.image_changes = np.zeros((ANDERSON_MEMORY, size))
        self.gram = np.zeros((ANDERSON_MEMORY, ANDERSON_MEMORY))
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self.last: tuple[Array, Array, float] | None = None

    def advance(self, point: Array, step: Array) -> Array:
        """Return the point to try next. Both arguments are flat and real."""
        image = point + step
        length = float(step @ step)
        last = self.last
        self.last = (image, step, length)
        if last is None:
            return image
        last_image, last_step, last_length = last
        if self.count and length > MISFIRE * last_length:
            self.reset()
            return last_image
        slot = self.count % len(self.gram)
        self.count += 1
        used = min(self.count, len(self.gram))
        np.subtract(step, last_step, out=self.step_changes[slot])
        np.subtract(image, last_image, out=self.image_changes[slot])
        changes = self.step_changes[:used]
        self.gram[slot, :used] = self.gram[:used, slot] = changes @ changes[slot]
        # The small ridge keeps the system positive definite when steps are nearly parallel.
        self.gram[slot, slot] += 1e-7 * (self.gram[slot, slot] + length) + 1e-300
        _, weights, failed = dposv(self.gram[:used, :used], changes @ step)
        return image if failed else image - weights @ self.image_changes[:used]


@compiled
def search_direction(
    gradient: Array, moves: Array, turns: Array, curvatures: Array, count: int, scale: float
) -> Array:
    """The two-loop recursion: apply the inverse Hessian estimate to minus the gradient."""
    direction = gradient.copy()
    shares = np.zeros(MEMORY)
    oldest = max(count - MEMORY, 0)
    for step in range(count - 1, oldest - 1, -1):
        slot = step % MEMORY
        shares[slot] = np.dot(moves[slot], direction) / curvatures[slot]
        for i in range(len(direction)):
            direction[i] -= shares[slot] * turns[slot, i]
    for i in range(len(direction)):
        direction[i] *= -scale
    for step in range(oldest, count):
        slot = step % MEMORY
        share = shares[slot] + np.dot(turns[slot], direction) / curvatures[slot]
        for i in range(len(direction)):
            direction[i] -= share * moves[slot, i]
    return direction
