"""Market folders and frames: reading, checking and writing them.

The reader takes what people and warehouses write. It refuses what could be read in two ways, and
gives a note for whatever it leaves out or assumes. It accepts:

    tables      blocks.csv, blocks.csv.gz or blocks.parquet; numbered files such as blocks_2.csv;
                or a folder of parts, in which a name such as hidden=true/ is a column
    encodings   UTF-8 and UTF-16. Others are guessed, or given with --encoding.
    CSV         commas, semicolons or tabs, with up to 50 lines above the header
    headers     in any order and case: user_id, User ID and userId are the same
    ids         as written, such as 007. 12.0 means the user 12, unless there is a user 12.0.
    lists       a|b, a,b, {a,b}, ["a", "b"], or as Python or NumPy prints them
    missing     an empty cell, null, NA, n/a and the like. Write the value NA as 'NA'.
    numbers     0.5, 0,5, 5e-1 or 1,234.5, and 50% for a chance
    flags       true, yes, y, t or 1, and their opposites
    decisions   flags; like, liked or right; dislike, disliked, pass, passed, nope or left
    dates       ISO 8601, 14.03.2024, 3/14/24 6:00 PM, 14 Mar 2024, Unix time, or a spreadsheet's
                numbers. 03/04/2024 needs another date in its column to show which part is the day.

A pair may have one row with both chances, or a row for each direction. A repeated pair or decision
is a bad row only if it contradicts the first. Where a column mixes `True` with `true`, or `1.0`
with `1`, they are read alike, unless market.json has `"exact_values": true`.
"""

import os

# Arrow's own allocator reserves a gibibyte of address space on first use, which leaves too little
# under `ulimit -v`, and it keeps freed memory that NumPy could use.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
