"""Which header stands for which of our columns: `--column`, and advice on what is left over."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from requite.errors import InvalidInput
from requite.files import attributes
from requite.files.folder import COLUMNS
from requite.files.problems import quoted
from requite.model.fields import is_printable
from requite.model.profile import ABOUT_FIELDS

ColumnChoices = Mapping[str, str | None]
"""`OURS` or `TABLE.OURS` to a header. With None or "", the key is a header to leave out."""

_REQUIRED_COUNT = dict.fromkeys(COLUMNS, 2) | dict.fromkeys(("users", "evaluations", "answers"), 3)
_ALSO_HEADED = {
    "id": ("user_id",),
    "super": ("super_like",),
    **{name: about.also_headed for name, about in ABOUT_FIELDS.items()},
}
_FOR_ONE_TABLE = re.compile(rf"({'|'.join(COLUMNS)})(?:\.csv|\.parquet)?[.:](.+)", re.IGNORECASE)

# These are only ever suggested, since a wrong guess would be a silent misreading.
_OFTEN_CALLED = {
    "id": "uid uuid memberid profileid accountid",
    **{name: about.often_called for name, about in ABOUT_FIELDS.items()},
    "user_a": "a user1 userid userid1 ida",
    "user_b": "b user2 userid2 idb otherid profileid candidateid",
    "a_likes_b": "pab probab chanceab p prob probability chance",
    "b_likes_a": "pba probba chanceba",
    "user_id": "swiper swiperid viewer viewerid blocker blockerid likerid actorid fromuserid",
    "profile_id": "swiped swipedid swipeeid likedid targetid toid touserid otherid",
    "other_id": "blocked blockedid blockeduserid targetid toid touserid profileid",
    "decision": "like liked islike action swipe direction",
    "at": "createdat created timestamp ts time date datetime swipedat eventtime",
    "super": "issuper issuperlike rose",
    "factor": "multiplier boost",
    "periods": "days duration",
    "kind": "type blocktype",
}
_OTHER_UNIT = re.compile(r"(?:height|distance|radius).*(?:in|inches|ft|feet|mi|miles|[^ck]m|ers)$")


def plain_header(header: str) -> str:
    """`User ID`, `user_id` and `userId` are one header."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold()) or header


@dataclass(frozen=True)
class Header:
    cells: Sequence[str]  # the file's own, and then those from the names of its folders
    places: dict[str, int]  # of our columns
    width: int  # how many of the cells are the file's own
    shared: dict[str, str]  # our columns from the names of folders, with every row's cell

    @property
    def in_file(self) -> dict[str, int]:
        return {name: at for name, at in self.places.items() if at < self.width}

    def name_of(self, column: str) -> str:
        """The file's own name for one of our columns."""
        theirs = self.cells[self.places[column]].strip() if column in self.places else column
        return theirs if is_printable(theirs) else column


class Layout:
    """The headers that may stand for each of one table's columns."""

    def __init__(
        self,
        table: str,
        choices: ColumnChoices,
        partition: Mapping[str, str] | None = None,
        *,
        has_flags: bool = True,
    ) -> None:
        """`partition` has the cells that the names of one part's folders give, by header.

        `has_flags` is false for frames, whose columns are renamed in Python.
        """
        self.table, self.has_flags = table, has_flags
        self._partition = partition or {}
        self.required = COLUMNS[table][: _REQUIRED_COUNT[table]]
        self._dropped = {plain_header(name) for name, header in choices.items() if not header}
        if plain_header(choices.get("hidden") or "") == "banned":  # as folders had to, before bans
            self._dropped.add("banned")
        self._headers: dict[str, list[str]] = {}  # plain, and the preferred one first
        for ours in COLUMNS[table]:
            names = (ours, *_ALSO_HEADED.get(ours, ()))
            chosen = [plain_header(header) for name in names if (header := choices.get(name))]
            usual = [name for name in map(plain_header, names) if name not in self._dropped]
            self._headers[ours] = chosen + usual
        for ours, header in choices.items():
            if table == "users" and header and (column := attributes.column_of(ours)):
                self._headers[column] = [plain_header(header)]
        self._id_is_chosen = bool(choices.get("id") or choices.get("user_id"))

    def _with_partition(self, cells: Sequence[str]) -> Sequence[str]:
        """Some writers keep a partition's column in the file as well, and then that is read."""
        if not self._partition:
            return cells
        own = set(map(plain_header, cells))
        return [*cells, *(header for header in self._partition if plain_header(header) not in own)]

    def places(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """Where each column is among the cells of a header row."""
        cells = self._with_partition(cells)
        at: dict[str, list[int]] = {}
        for place, cell in enumerate(cells):
            plain = plain_header(cell)
            # `filter.s` is the filter on s, and not the column `filters`.
            if not (plain in attributes.PREFIXES and attributes.column_of(cell)):
                at.setdefault(plain, []).append(place)
        places = {
            name: found[0]
            for name, headers in self._headers.items()
            if (found := [at[header] for header in headers if header in at])
        }
        named: dict[str, list[int]] = {}
        for place, cell in enumerate(cells if self.table == "users" else ()):
            if (column := attributes.column_of(cell)) and plain_header(cell) not in self._dropped:
                named.setdefault(column, []).append(place)
        return places | {name: at for name, at in named.items() if name not in places}

    def header(self, where: str, cells: Sequence[str]) -> Header:
        """Refuses a row that lacks a required column, or has some column twice."""
        width, cells = len(cells), self._with_partition(cells)
        found = self.places(cells)
        if any(name not in found for name in self.required):
            raise self.lacking(where, cells)
        for name, (one, *others) in found.items():
            if others:
                both = f"columns {one + 1} and {others[0] + 1} are both {name}"
                raise InvalidInput(f"{where}: {both}", column=name)
        places = {name: at for name, (at,) in found.items()}
        if "id" in places and not self._id_is_chosen and "userid" not in self._dropped:
            # Read only for `read_users` to see whether the two can be mixed up.
            rivals = [at for at, cell in enumerate(cells) if plain_header(cell) == "userid"]
            if rivals and rivals[0] != places["id"]:
                places["user_id"] = rivals[0]
        named = {plain_header(header): cell for header, cell in self._partition.items()}
        shared = {
            name: named[plain]
            for name, at in places.items()
            if (plain := plain_header(cells[at])) in named
        }
        return Header(cells, places, width, shared)

    def lacking(self, where: str, cells: Sequence[str]) -> InvalidInput:
        """The refusal of a header row without some required column."""
        missing = [name for name in self.required if name not in self.places(cells)]
        message = (
            f"{where} has no column {' or '.join(missing)}. "
            f"Its likeliest header row has {', '.join(map(quoted, cells[:12]))}"
        )
        if self.has_flags:
            message += f". To use another header, give --column {missing[0]}=HEADER"
        return InvalidInput(message + self._advice(cells), column=missing[0])

    def _guesses(self, cells: Sequence[str]) -> dict[str, str]:
        """For our columns that are missing, the spare header that most likely holds each."""
        found = self.places(cells)
        taken = {at for places in found.values() for at in places}
        spare = {
            plain: cell.strip()
            for at, cell in enumerate(cells[:1000])
            if at not in taken and is_printable(cell) and len(cell) < 100
            if (plain := plain_header(cell)) not in self._dropped and not _OTHER_UNIT.search(plain)
        }
        wanted = [ours for ours in self._headers if ours not in found]
        guesses = {}
        for ours in wanted:
            if known := [name for name in _OFTEN_CALLED.get(ours, "").split() if name in spare]:
                guesses[ours] = spare.pop(known[0])
        for plain, cell in spare.items():
            free = {plain_header(ours): ours for ours in wanted if ours not in guesses}
            if close := difflib.get_close_matches(plain, free, n=1, cutoff=0.8):
                guesses[free[close[0]]] = cell
        return guesses

    def _advice(self, cells: Sequence[str]) -> str:
        guesses = self._guesses(cells).items()
        if not guesses:
            return ""
        if not self.has_flags:
            return ". Perhaps rename " + ", ".join(f"{quoted(h)} to {ours}" for ours, h in guesses)
        flags = (shlex.quote(f"{self.table}.{ours}={header}") for ours, header in guesses)
        return ". Perhaps you want " + " ".join(f"--column {flag}" for flag in flags)

    def how_to_drop(self, header: Header, column: str) -> str | None:
        """Never for a column that keeps minors out."""
        if column in (*self.required, "age", "birth_date"):
            return None
        flag = shlex.quote(f"{self.table}.{header.name_of(column)}=")
        is_own = plain_header(header.name_of(column)) == plain_header(column)
        return f"--column {flag} leaves that column out" if is_own else None

    def unused(self, header: Header) -> str | None:
        """A note on the columns that are neither read nor left out on purpose."""
        used = set(header.places.values())
        spare = [
            quoted(cell.strip()) if cell.strip() else f"column {at + 1} (no header)"
            for at, cell in enumerate(header.cells)
            if at not in used and plain_header(cell) not in self._dropped
        ]
        if not spare:
            return None
        return f"these columns were not used: {', '.join(spare)}{self._advice(header.cells)}"


class Choices:
    """What market.json and `--column` say about columns, and which of it fitted no file."""

    def __init__(self, saved: ColumnChoices, flagged: ColumnChoices) -> None:
        self._choices: dict[tuple[str | None, str], str | None] = {}
        self._unseen: dict[tuple[str | None, str], str] = {}
        self._add("market.json: columns:", saved)
        self._add("--column", flagged)

    def _add(self, origin: str, choices: ColumnChoices) -> None:
        added = {}
        for key, header in choices.items():
            scoped = _FOR_ONE_TABLE.fullmatch(key)
            table, name = (scoped[1].lower(), scoped[2]) if scoped else (None, key)
            known = dict.fromkeys(n for t in ([table] if table else COLUMNS) for n in COLUMNS[t])
            is_for_users = table in (None, "users") and attributes.column_of(name)
            if header and not (
                name in known or is_for_users or (table, name) == ("users", "user_id")
            ):
                raise InvalidInput(
                    f"{origin.removesuffix(':')}: {quoted(key)} is not one of our columns. "
                    f"Write OURS=YOURS or TABLE.OURS=YOURS, with one of {', '.join(known)}, "
                    "or for users attribute.NAME or filter.NAME"
                )
            added[table, name] = header
            self._unseen[table, name] = f"{origin} {key}={header or ''}: no file has that header"
        # A flag for all files overrides what market.json says for one.
        kept = {key: h for key, h in self._choices.items() if (None, key[1]) not in added}
        self._choices = kept | added

    def layout(self, table: str, partition: Mapping[str, str] | None = None) -> Layout:
        choices = self._choices.items()
        general = {name: header for (scope, name), header in choices if scope is None}
        own = {name: header for (scope, name), header in choices if scope == table}
        return Layout(table, general | own, partition)

    def saw(self, table: str, header: Header) -> None:
        present = set(map(plain_header, header.cells))
        for (scope, name), theirs in self._choices.items():
            if scope in (None, table) and plain_header(theirs or name) in present:
                self._unseen.pop((scope, name), None)

    def notes(self) -> list[str]:
        return [note for key, note in self._unseen.items() if key in self._choices]
