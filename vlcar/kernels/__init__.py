"""The C loops that touch every byte.

One extension holds them all. A family is a folder: its `bind.c` becomes the module
`vlcar.kernels.FOLDER`, typed by its `__init__.pyi`. Kernels do no I/O, keep no state, check every
bound and release the GIL.
"""

import sys

from vlcar.kernels._native import families

for _name, _module in families.items():
    sys.modules[f"{__name__}.{_name}"] = globals()[_name] = _module
