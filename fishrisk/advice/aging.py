from fishrisk.advice.buffers import GROWTH_PER_M, GROWTH_RATE, aged_sigma

__all__ = ["GROWTH_PER_M", "GROWTH_RATE", "aged_sigma"]
