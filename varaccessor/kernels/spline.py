"""The cubic smoothing spline as a Kalman filter.

The state is a curve's level and slope, and the slope is a random walk whose variance per unit of x
is the ``roughness``: the reciprocal of the usual penalty. The filter carries the state's precision
matrix [[a, -b], [-b, c]] and its determinant. These change only by sums and products of positive
terms, so ties, long gaps and zero weights need no special case and cost no digits.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import overload

from varaccessor.kernels.jit import kernel

State = tuple[float, float, float, float, float, float]
"""a, b, c, the determinant, the level and the slope."""

# A nearly diffuse prior: its precision is just enough that nothing is divided by zero.
_VAGUE = 1e-16
START: State = (_VAGUE, 0.0, _VAGUE, _VAGUE**2, 0.0, 0.0)


def _reciprocal(z: Any) -> Any:
    return 1.0 / z


@overload(_reciprocal, jit_options={"error_model": "numpy"})
def _compiled_reciprocal(z: Any) -> Callable[[Any], Any]:
    """A complex step's imaginary part is tiny, so one real division is enough."""

    def of_complex_step(z: Any) -> Any:
        inverse = 1.0 / z.real
        return complex(inverse, -z.imag * inverse * inverse)

    return of_complex_step if isinstance(z, types.Complex) else _reciprocal


@kernel
def advance(state: State, gap: float, roughness: float) -> State:
    """The state one gap further on."""
    a, b, c, det, level, slope = state
    drift = roughness * gap
    lost = drift * det
    shrink = _reciprocal(1.0 + drift * (c + gap * (b + gap * (a + lost * 0.25) * (1 / 3))))
    return (
        (a + lost) * shrink,
        (b + gap * (a + lost * 0.5)) * shrink,
        (c + gap * (2.0 * b + gap * (a + lost * (1 / 3)))) * shrink,
        det * shrink,
        level + gap * slope,
        slope,
    )


@kernel
def observe(state: State, value: float, weight: float) -> tuple[State, float]:
    """The state given one more value, and 1 − the Kalman gain of its level."""
    a, b, c, det, level, slope = state
    det_after = det + weight * c
    inverse, error = _reciprocal(det_after), value - level
    kept, turn = det * inverse, weight * b * inverse
    return (a + weight, b, c, det_after, value - kept * error, slope + turn * error), kept
