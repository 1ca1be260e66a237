"""What is believed: the estimate, the belief and the forecast. It never imports the truth."""

from dtgym.twin.twins import SENSING, Twins

__all__ = ["SENSING", "Twins"]
