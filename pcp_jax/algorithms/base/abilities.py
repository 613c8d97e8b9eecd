"""What an algorithm declares of its work, so that the host never asks for its type."""


class Abilities:
    """The answers of an ordinary algorithm. A subclass gives those that differ."""

    @property
    def screened(self) -> int:
        """Neighbours that a worker scores in a generation without evaluating them."""
        return 0

    @property
    def evaluations_per_child(self) -> int:
        """What a child costs of the budget."""
        return 1

    @property
    def takes_gradients(self) -> bool:
        """Whether each child's gradient is taken too, which ask/tell cannot offer."""
        return False

    @property
    def reads_history(self) -> bool:
        """Whether it needs `context.history`, which holds all that was evaluated."""
        return False

    @property
    def has_teams(self) -> bool:
        """Whether its periods go to several algorithms in turn, as in `PCPAdaptive`."""
        return False

    @property
    def keeps_survivors(self) -> bool:
        """Whether children compete with earlier solutions, and need not be its own proposals."""
        return True
