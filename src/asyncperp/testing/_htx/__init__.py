from ._gateway import Htx

__all__ = ["Htx"]
