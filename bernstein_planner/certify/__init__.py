"""The proof that a plan keeps its promises at every instant. See docs/guarantee.md."""

from .proof import obstruction, verify, warm_up
from .verdict import Fault, Verdict

__all__ = ["Fault", "Verdict", "obstruction", "verify", "warm_up"]
