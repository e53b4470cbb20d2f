"""Which of the webhook's events may be on their way at the same time.

Events go out in waves, and a wave starts only when the answers to the last are stored. No wave
has two events of one user, so their order holds even if a crash has a wave sent again.
"""

from collections.abc import Collection, Sequence

from app.store.feed import Event


def next_wave(owed: Sequence[Event], most: int) -> list[Event]:
    """Of the undelivered events, in order, those that need not wait for an earlier one."""
    wave: list[Event] = []
    busy: set[str] = set()
    for event in owed:
        users = set(filter(None, (event.user_id, event.profile_id)))
        if not users:  # a publication concerns everyone, and so goes alone
            return wave or [event]
        if busy.isdisjoint(users):
            wave.append(event)
        if len(wave) == most:
            break
        busy |= users
    return wave


def cursor_after(cursor: int, following: Sequence[Event], delivered: Collection[int]) -> int:
    """Moves it over the events that follow it, up to the first that is not delivered."""
    for event in following:
        if event.position not in delivered:
            break
        cursor = event.position
    return cursor
