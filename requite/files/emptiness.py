"""Why a folder's plans would show nobody anything."""

from collections import Counter

from requite.files.folder import MarketFolder


def plain_obstacle(folder: MarketFolder) -> str | None:
    """A cause that can be seen without drawing potentials or planning."""
    if len(folder.profiles) < 2:
        return "the market has fewer than two users"
    present = [profile for profile in folder.profiles.values() if not profile.paused]
    if len(present) < 2:
        paused = len(folder.profiles) - len(present)
        return f"{paused:,} of the {len(folder.profiles):,} users are paused"
    if len(folder.potentials) or folder.evaluations.liked.any():
        return None
    if folder.settings.potentials == "supplied":
        return (
            "potentials are to be supplied, and there are none. "
            'Supply some, or set "potentials": "preferences"'
        )
    wishes = Counter((one.gender, sought) for one in present for sought in set(one.seeking))
    # Within one gender, it takes two users with the wish.
    if not any(wishes[sought, own] > (sought == own) for own, sought in wishes):
        return "no two users seek each other's gender. Genders are compared exactly"
    return None
