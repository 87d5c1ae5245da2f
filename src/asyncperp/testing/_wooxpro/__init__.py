from ._gateway import WooXPro

__all__ = ["WooXPro"]
