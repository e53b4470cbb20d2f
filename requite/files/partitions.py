"""Columns that stand in the names of a part's folders, as Hive's `hidden=true/` does."""

from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from requite.errors import InvalidInput


def partition_values(part: Path) -> dict[str, str]:
    """By header, as cells. `part` is relative to the market's folder."""
    headers = [unquote(name.partition("=")[0]) for name in part.parent.parts if "=" in name]
    if not headers:
        return {}
    # It loads pandas, which other folders need not wait for.
    from pyarrow import dataset

    where = ascii(part.parent.as_posix())[1:-1]
    if len(set(headers)) < len(headers):
        raise InvalidInput(f"{where}/ names the same column twice")
    try:
        # As text, or Arrow would take the id 007 for 7.
        hive = dataset.HivePartitioning(pa.schema([(header, pa.string()) for header in headers]))
        values = dataset.get_partition_keys(hive.parse(part.as_posix()))
    except (pa.ArrowInvalid, UnicodeError) as error:
        raise InvalidInput(f"{where}/ has a value in its name that is not UTF-8") from error
    return {header: values.get(header) or "" for header in headers}
