"""Usage: python -m spec.vectors. Writes the vectors that are missing, and changes no other.

A valid vector is the record of what a release wrote, so it is never made again.
"""

import json
from pathlib import Path

from spec.vectors import (
    base64_lines,
    branch_filters,
    corners,
    invalid,
    invalid_records,
    invalid_sharing,
    invalid_tables,
    labels,
    numeric,
    parity_covers,
    quick_jpeg,
    repeats,
    resumed,
    sets,
    skipped_numbers,
    stretches,
    valid,
)
from spec.vectors.describe import describe

for folder, cases in (
    ("valid", valid.cases()),
    ("valid", numeric.valid()),
    ("valid", repeats.valid()),
    ("invalid", repeats.invalid()),
    ("valid", branch_filters.valid()),
    ("invalid", branch_filters.invalid()),
    ("valid", labels.valid()),
    ("invalid", labels.invalid()),
    ("valid", corners.cases()),
    ("valid", quick_jpeg.valid()),
    ("invalid", quick_jpeg.invalid()),
    ("valid", base64_lines.valid()),
    ("invalid", base64_lines.invalid()),
    ("valid", stretches.valid()),
    ("invalid", stretches.invalid()),
    ("valid", parity_covers.valid()),
    ("valid", resumed.valid()),
    ("invalid", resumed.invalid()),
    ("valid", skipped_numbers.valid()),
    ("invalid", skipped_numbers.invalid()),
    ("invalid", invalid.cases()),
    ("invalid", invalid_records.cases()),
    ("invalid", parity_covers.invalid()),
    ("invalid", numeric.invalid()),
    ("invalid", invalid_sharing.cases()),
    ("invalid", invalid_tables.cases()),
):
    for name, data in cases:
        path = Path(__file__).parent / "files" / folder / f"{name}.vlcar"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            if folder == "valid":
                path.with_suffix(".json").write_text(json.dumps(describe(data), indent=1) + "\n")
            path.write_bytes(data)
            print(f"{folder}/{path.name}")

for name, files in (*sets.sets(), *sets.rewritten()):
    if not (path := Path(__file__).parent / "files/sets" / name).exists():
        path.mkdir(parents=True)
        for file_name, data in files.items():
            (path / file_name).write_bytes(data)
        print(f"sets/{name}")
