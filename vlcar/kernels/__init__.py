"""The C loops that touch every byte.

One extension holds them all. Each `NAME_bind.c` becomes the module `vlcar.kernels.NAME`, typed by
`NAME.pyi`. Kernels do no I/O, keep no state, check every bound and release the GIL.
"""

import sys

from vlcar.kernels._native import families

for _name, _module in families.items():
    sys.modules[f"{__name__}.{_name}"] = globals()[_name] = _module
