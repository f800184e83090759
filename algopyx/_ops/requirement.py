"""A condition on the numbers that every replay checks. It is no branch, so the body of a loop may hold it."""

from dataclasses import dataclass

from algopyx._errors import RequirementError
from algopyx._ops.finite import RequireFinite


@dataclass(frozen=True)
class Requirement(RequireFinite):
    """Fails with the message unless its argument is finite."""

    name = "requirement"
    message: str

    @property
    def failures(self) -> dict[int, tuple[type[Exception], str]]:  # type: ignore[override]
        return {1: (RequirementError, self.message)}
