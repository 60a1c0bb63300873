"""How an app above the registry hears its part of a message, in the one pass that reads it."""

from datetime import datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from marketfiles.nem.asexml.parser import Node
    from registry.msats.values import ValueReader


class Listener:
    """Hears one message, each part before the mirror does. This one takes nothing."""

    def row(
        self, row: "Node", names: list[str], values: "ValueReader", *, known_at: datetime
    ) -> bool:
        """Whether it took a report's row. `names` are those of its type and table, folded."""
        return False

    def body(self, body: "Node", *, known_at: datetime) -> bool:
        """Whether it took a transaction's body, and left nothing in it for the mirror."""
        return False

    def finish(self, root: "Node", values: "ValueReader") -> bool:
        """Whether it heard anything. `root` has lost its transactions by now."""
        return False
