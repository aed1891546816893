"""The state-space model of a channel."""

from pydantic import Field

from schemas.base import Name, Strict
from schemas.limits import MAX_STATES
from schemas.matrix import Matrix, Vector, check_covariance, check_length, check_shape


class Model(Strict):
    """x[k+1] = A x[k] + B (u[k] − u0) + w,  y[k] = y0 + C x[k] + D (u[k] − u0) + v."""

    states: list[Name] | None = Field(default=None, min_length=1, max_length=MAX_STATES)
    """Names of the states; x1, x2, … if left out."""
    A: Matrix = Field(min_length=1, max_length=MAX_STATES)
    B: Matrix | None = None
    C: Matrix
    D: Matrix | None = None
    Q: Matrix
    """Covariance of w; in a continuous model, its intensity."""
    R: Matrix
    """Covariance of v."""
    x0: Vector | None = None
    """Prior state at the first sample; without it the filter starts from the data."""
    P0: Matrix | None = None
    """Covariance of x0."""
    y0: Vector | None = None
    """Outputs at the operating point."""
    u0: Vector | None = None
    """Inputs at the operating point."""
    continuous: bool = False
    """A, B and Q describe dx/dt and are discretised at the channel's period."""

    @property
    def state_names(self) -> list[str]:
        return self.states or [f"x{i + 1}" for i in range(len(self.A))]

    def check(self, outputs: int, inputs: int) -> None:
        """Raise ValueError unless the model is a valid one for this many signals."""
        n = len(self.state_names)
        if len(set(self.state_names)) < n:
            raise ValueError("model.states: expected a different name for each state")
        check_shape("model.A", self.A, (n, n), "states × states")
        check_shape("model.B", self.B, (n, inputs), "states × inputs")
        check_shape("model.C", self.C, (outputs, n), "outputs × states")
        check_shape("model.D", self.D, (outputs, inputs), "outputs × inputs")
        check_shape("model.Q", self.Q, (n, n), "states × states")
        check_shape("model.R", self.R, (outputs, outputs), "outputs × outputs")
        check_shape("model.P0", self.P0, (n, n), "states × states")
        check_length("model.x0", self.x0, n, "one for each state")
        check_length("model.y0", self.y0, outputs, "one for each output")
        check_length("model.u0", self.u0, inputs, "one for each input")
        check_covariance("model.Q", self.Q, definite=False)
        check_covariance("model.R", self.R, definite=True)
        check_covariance("model.P0", self.P0, definite=False)
