"""Telling a file's encoding from its bytes.

chardet tells the world's code pages apart, but it is made for prose, and a table may have no more
than one accented name. On so little it takes Windows-1252 for Mac Roman or for Czech, so the two
Western code pages are judged here, by where their letters stand.
"""

import codecs
import math
import re

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, since it begins like UTF-16's
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = {"cp1252": "Windows-1252", "mac-roman": "Mac Roman"}
_OTHER_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "koi8-r"),
    *("cp932", "cp949", "gb18030", "big5"),
)

_APOSTROPHE = re.compile(r"(?<=\b\w)’|’(?=(?:s|t|d|m|ll|re|ve)\b)")
_OTHER_SCRIPT = re.compile(r"(?=[^\x00-\x7f]{4})(\w)(?!\1)")  # as Cyrillic or Japanese looks
_HARDLY_USED = "Ÿƒˆ"
_CLOSING, _OPENING, _ANYWHERE = "’”»…®™°²³", "‘“«„¿¡", "\xa0"
_WESTERN_ALPHABETS = [
    set(letters)
    for letters in (
        "àâæçéèêëîïôœùûüÿ",  # French
        "áàâãçéèêíìîïñóòôõúùüªº",  # Spanish, Portuguese, Catalan, Italian and Gaelic
        "äöüßéèëïáó",  # German and Dutch
        "åäæöøéü",  # Scandinavian
        "áðéíóúýþæöø",  # Icelandic and Faroese
        "äöõüšž",  # Finnish and Estonian
    )
]


def marked(start: bytes) -> str | None:
    """The encoding that a file's first bytes announce."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of a header is zero.
    even, odd = start[0:200:2], start[1:200:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None


def is_mostly_utf8(sample: bytes) -> bool:
    """Whether bytes that fail as UTF-8 are UTF-8 all the same, with strays from a code page."""
    text = sample.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return sum(not character.isascii() for character in text) - strays >= strays


def _oddities(text: str) -> int:
    """How many characters beyond ASCII stand where no writer would put them, as in 'cafÈ'."""
    text = f" {_APOSTROPHE.sub(' ', text)} "
    count = 0
    for found in re.finditer(r"[^\x00-\x7f]", text):
        before, this, after = text[found.start() - 1], found[0], text[found.end()]
        if this == "\ufffd":
            count += 10
        elif this in _HARDLY_USED:
            count += 1
        elif this.isalpha():
            count += (this.isupper() and before.islower()) or (this.islower() and after.isupper())
        elif this not in _ANYWHERE:
            count += (before.isalpha() and this not in _CLOSING) or (
                after.isalpha() and this not in _OPENING
            )
    return count


def code_page(sample: bytes) -> str:
    """Windows-1252, unless the text makes far more sense as Mac Roman."""
    as_windows, as_mac = (_oddities(sample.decode(name, "replace")) for name in CODE_PAGES)
    return "mac-roman" if as_windows > 2 * as_mac else "cp1252"


def _is_western(text: str) -> bool:
    letters = {letter for letter in text.lower() if letter.isalpha() and not letter.isascii()}
    return not _oddities(text) and any(letters <= known for known in _WESTERN_ALPHABETS)


def likelier_code_page(sample: bytes, guess: str) -> str | None:
    """One from elsewhere, if the text makes more sense in it than in the Western `guess`."""
    import chardet  # here, since nearly every file is UTF-8 and it is slow to load

    # Ids, numbers and repeats say nothing of a language, and would drown what does.
    cells = dict.fromkeys(cell for cell in re.split(rb'[,;\t\n"]', sample) if not cell.isascii())
    data = b"\n".join(cells)
    text = data.decode(guess, "replace")
    western, others = [0.0], {}
    candidates = (*CODE_PAGES, *_OTHER_CODE_PAGES)
    for found in chardet.detect_all(data, True, include_encodings=candidates, compat_names=False):
        name = found["encoding"] or guess
        if name in CODE_PAGES or data.decode(name, "replace") == text:
            western.append(found["confidence"])
        else:
            others[name] = found["confidence"]
    words = re.findall(r"[A-Za-z]*[^\x00-\x7f][A-Za-z\x80-\U0010ffff]*", text)
    few = len(words) / 5  # odd words, which any language has
    if sum(bool(_OTHER_SCRIPT.search(word)) for word in words) > few:
        bar = -math.inf
    elif sum(not _is_western(word) for word in words) > few:
        bar = max(western) * 0.8
    else:  # text that looks right is doubted only for a clear lead, the clearer the less there is
        bar = max(western) * 1.5 + 0.1 / math.sqrt(len(cells) or 1)
    best = max(others, key=others.__getitem__, default=None)
    if not best or others[best] <= bar:
        return None
    # The lead must hold where the two disagree: á, é and í make Spanish look like Slovak.
    disputed = [c for c in cells if c.decode(best, "replace") != c.decode(guess, "replace")]
    if 0 < len(disputed) < len(cells) and not likelier_code_page(b"\n".join(disputed), guess):
        return None
    return best


def disputed_characters(guess: str, rival: str) -> str:
    """Those of the `guess` whose bytes mean something else in the `rival`."""
    singles = (bytes([byte]) for byte in range(128, 256))
    readings = ((one.decode(guess, "ignore"), one.decode(rival, "ignore")) for one in singles)
    return "".join(ours for ours, theirs in readings if ours != theirs)
