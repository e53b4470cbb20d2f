"""How much the reader takes before it refuses."""

from requite.errors import InvalidInput

MAX_FILE_BYTES = 2 * 2**30  # unpacked; potentials.csv has 0.5 GB at 100 times the paper's market
MAX_SETTINGS_BYTES = 2**20
MAX_PACKING = 300  # tables pack 3 to 30 times, and a gzip bomb 1,000 times
PACKING_GRACE_BYTES = 16 * 2**20
MAX_ROW_CHARACTERS = 2**17
MAX_USERS = 2_000_000
MAX_UNUSED_ROWS = 2**20  # blank or skipped; a spreadsheet has no more rows than this
MAX_LINES_ABOVE_HEADER = 50


def check_user_count(table: str, rows: int) -> None:
    if rows > MAX_USERS:
        raise InvalidInput(f"{table} is over the limit of {MAX_USERS:,} users")


class Allowance:
    """The bytes that one table may take. Its shards share them."""

    def __init__(self, table: str, max_bytes: int) -> None:
        self._table, self._max_bytes = table, max_bytes
        self._stored = self._unpacked = 0

    def check(self, stored: int, unpacked: int) -> None:
        """Refuse the table if it cannot take this much more."""
        stored, unpacked = self._stored + stored, self._unpacked + unpacked
        if unpacked > self._max_bytes:
            raise InvalidInput(
                f"{self._table} is over the limit of {self._max_bytes // 2**20:,} MiB unpacked"
            )
        if unpacked > max(PACKING_GRACE_BYTES, MAX_PACKING * stored):
            raise InvalidInput(
                f"{self._table} unpacks to over {MAX_PACKING} times its size, "
                "which is the limit: if it is sound, save it as plain CSV"
            )

    def spend(self, stored: int, unpacked: int) -> None:
        self.check(stored, unpacked)
        self._stored += stored
        self._unpacked += unpacked
