"""Time zones as logs name them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# Some abbreviations are used on several continents. That does no harm: only the step from standard to summer time
# counts in a duration, so each has the meaning under which it has such a partner.
_NAMES_BY_OFFSET_H = {
    -10: "HST", -9: "AKST HDT", -8: "PST AKDT", -7: "MST PDT", -6: "CST MDT GALT",
    -5: "EST CDT COT ECT PET ACT", -4: "AST EDT AMT BOT CLT PYT VET", -3.5: "NST",
    -3: "ADT AMST ART BRT CLST PYST UYT", -2.5: "NDT", -2: "BRST FNT UYST", 0: "Z UT UTC GMT WET",
    1: "BST CET IST MEZ WAT WEST", 2: "CAT CEST EET MESZ SAST", 3: "EAT EEST MSK", 5: "PKT", 7: "ICT WIB",
    8: "AWST HKT PHT SGT", 9: "JST KST", 9.5: "ACST", 10: "AEST", 10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_OFFSETS_H = {name: hours for hours, names in _NAMES_BY_OFFSET_H.items() for name in names.split()}
_REGIONS = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
_OFFSET = re.compile(r"(?:z|utc|gmt)?\s*([+-])(\d\d?)(?::?(\d\d))?(?:\s*[(\[].*|\s+[a-z]+)?", re.IGNORECASE)


@lru_cache(maxsize=256)
def parse_zone(text: str) -> tzinfo:
    """Reads +02:00, EST, Eastern Standard Time and America/Lima. Raises ValueError for anything else."""
    if offset := _OFFSET.fullmatch(text):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    name = text.strip("()[]")
    short = ("".join(word[0] for word in name.split()) if name.lower().endswith(" time") else name).upper()
    if short in _OFFSETS_H:
        return timezone(timedelta(hours=_OFFSETS_H[short]))
    try:
        return ZoneInfo(_REGIONS.get(short, name))
    except (ZoneInfoNotFoundError, OSError):
        raise ValueError(text) from None
