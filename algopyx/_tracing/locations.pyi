from types import FrameType

MEMORY_READERS: tuple[str, ...]

def is_library(frame: FrameType | None) -> bool: ...
