from tests.support import TRAILING, reads

__all__ = ["TRAILING", "reads"]
