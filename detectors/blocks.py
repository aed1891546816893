"""Makes a block of samples fit for a kernel, which checks no bounds itself."""

from detectors.kernel import Array, floats


def checked(y: Array, u: Array, widths: tuple[int, int]) -> tuple[Array, Array]:
    y, u = floats(y), floats(u)
    if y.shape[1:] != widths[:1] or u.shape != (len(y), widths[1]):
        raise ValueError(f"y, u: expected {widths} columns, got shapes {y.shape} and {u.shape}")
    return y, u
