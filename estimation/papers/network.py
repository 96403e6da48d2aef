"""A network of one tanh layer and one linear output, and its training by Levenberg-Marquardt.

Its weights are one vector: each hidden neuron's input weights and bias, the output weights, the output bias.
"""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import linalg

from myocore.arrays import FloatArray
from myocore.errors import InputError

#: Short first steps fall into fewer local minima, and give early stopping smooth networks to choose from.
FIRST_DAMPING = 100.0
LEAST_DAMPING, MOST_DAMPING = 1e-20, 1e10
DAMPING_FACTOR = 10.0
#: An epoch solves a system of this size, in a time that grows with its cube.
MAX_WEIGHTS = 3000
ROWS_AT_A_TIME = 2000

#: Inputs (examples, inputs) and targets (examples,).
Examples = tuple[FloatArray, FloatArray]


class Training(NamedTuple):
    """The weights of the best epoch, and the mean squared errors of every epoch from 0."""

    weights: FloatArray
    best_epoch: int
    training_mse: FloatArray
    validation_mse: FloatArray


def initial_weights(n_inputs: int, n_hidden: int, random: np.random.Generator) -> FloatArray:
    """Nguyen and Widrow's start, which spreads the neurons' steep parts over inputs of ±1."""
    if (n_weights := n_hidden * (n_inputs + 2) + 1) > MAX_WEIGHTS:
        raise InputError(
            f"{n_hidden} neurons on {n_inputs} inputs have {n_weights} weights, but the trainer takes "
            f"at most {MAX_WEIGHTS}. Lower n_hidden, or choose fewer channels."
        )
    size = 0.7 * n_hidden ** (1 / n_inputs)
    directions = random.standard_normal((n_hidden, n_inputs))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    hidden = size * np.column_stack([directions, random.uniform(-1, 1, n_hidden)])
    return np.concatenate([hidden.ravel(), random.uniform(-0.1, 0.1, n_hidden + 1)])


def network_output(weights: FloatArray, inputs: FloatArray) -> FloatArray:
    """v·tanh(W·x + b) + c for each row x of (examples, inputs): (examples,)."""
    activity, output_weights = _hidden_layer(weights, inputs)
    return activity @ output_weights + weights[-1]


def network_jacobian(weights: FloatArray, inputs: FloatArray) -> FloatArray:
    """The derivative of each output by each weight, by back-propagation: (examples, weights)."""
    activity, output_weights = _hidden_layer(weights, inputs)
    ones = np.ones((1, len(inputs)))
    # Examples run along the last axis here, because NumPy is slow over an axis of two or three inputs.
    slopes = np.ascontiguousarray(((1 - activity**2) * output_weights).T)
    by_hidden = slopes[:, np.newaxis] * np.vstack([inputs.T, ones]).copy()
    return np.vstack([by_hidden.reshape(-1, len(inputs)), activity.T, ones]).T


def mean_squared_error(weights: FloatArray, examples: Examples) -> float:
    return float(np.mean((network_output(weights, examples[0]) - examples[1]) ** 2))


def levenberg_marquardt(
    weights: FloatArray, examples: Examples, damping: float = FIRST_DAMPING
) -> Iterator[FloatArray]:
    """Yield the weights after each step w − (JᵀJ + μI)⁻¹·Jᵀe, until no step lowers the error.

    The damping μ falls after a step that lowers the error. Otherwise it rises, and the step is tried again.
    """
    error = mean_squared_error(weights, examples)
    while True:
        curvature, gradient = _normal_equations(weights, examples)
        while True:
            tried = weights - _damped_step(curvature, gradient, damping)
            if (tried_error := mean_squared_error(tried, examples)) < error:
                break
            damping *= DAMPING_FACTOR
            if damping > MOST_DAMPING:
                return
        weights, error, damping = tried, tried_error, max(damping / DAMPING_FACTOR, LEAST_DAMPING)
        yield weights


def train(
    weights: FloatArray,
    training: Examples,
    validation: Examples,
    *,
    max_epochs: int,
    patience: int = 6,
    on_epoch: Callable[[int], None] = lambda epoch: None,
) -> Training:
    """Stop once `patience` epochs in a row fail to lower the least validation error, and go back to that."""
    errors = [(mean_squared_error(weights, training), mean_squared_error(weights, validation))]
    best, best_epoch = weights, 0
    for epoch, latest in enumerate(islice(levenberg_marquardt(weights, training), max_epochs), 1):
        on_epoch(epoch)
        errors.append((mean_squared_error(latest, training), mean_squared_error(latest, validation)))
        if errors[epoch][1] < errors[best_epoch][1]:
            best, best_epoch = latest, epoch
        elif epoch - best_epoch >= patience:
            break
    return Training(best, best_epoch, *np.array(errors).T)


def validation_stretches(n_rows: int, stretch: int, share: float, random: np.random.Generator) -> np.ndarray:
    """Marks about `share` of two or more rows, in whole stretches, since neighbours are near copies."""
    stretch = max(1, min(stretch, n_rows // 10))
    n_stretches = math.ceil(n_rows / stretch)
    n_marked = min(max(round(share * n_stretches), 1), n_stretches - 1)
    return np.repeat(random.permutation(n_stretches) < n_marked, stretch)[:n_rows]


def _n_hidden(weights: FloatArray, inputs: FloatArray) -> int:
    return (len(weights) - 1) // (inputs.shape[1] + 2)


def _hidden_layer(weights: FloatArray, inputs: FloatArray) -> tuple[FloatArray, FloatArray]:
    n_hidden = _n_hidden(weights, inputs)
    hidden = weights[: -n_hidden - 1].reshape(n_hidden, -1)
    return np.tanh(inputs @ hidden[:, :-1].T + hidden[:, -1]), weights[-n_hidden - 1 : -1]


def _normal_equations(weights: FloatArray, examples: Examples) -> tuple[FloatArray, FloatArray]:
    curvature, gradient = np.zeros((len(weights), len(weights))), np.zeros(len(weights))
    n_linear = _n_hidden(weights, examples[0]) + 1
    for first in range(0, len(examples[0]), ROWS_AT_A_TIME):
        inputs, targets = (part[first : first + ROWS_AT_A_TIME] for part in examples)
        jacobian = network_jacobian(weights, inputs)
        outputs = jacobian[:, -n_linear:] @ weights[-n_linear:]  # the output is linear in its own weights
        curvature += jacobian.T @ jacobian
        gradient += jacobian.T @ (outputs - targets)
    return curvature, gradient


def _damped_step(curvature: FloatArray, gradient: FloatArray, damping: float) -> FloatArray:
    """No step, which counts as a failed one, where the damping is too small to make the system solvable."""
    try:
        factor = linalg.cho_factor(curvature + damping * np.eye(len(gradient)), check_finite=False)
    except linalg.LinAlgError:
        return np.zeros_like(gradient)
    return linalg.cho_solve(factor, gradient, check_finite=False)
