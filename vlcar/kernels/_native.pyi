from types import ModuleType

families: dict[str, ModuleType]
cpu: int
"""The VLC_CPU_* features of kernel.h that are in use; 0 on the portable path."""
