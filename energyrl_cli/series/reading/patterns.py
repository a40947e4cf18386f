"""How dates, times and the words around them are written. The patterns suit both Python and RE2."""

import functools
import re
import unicodedata

_WORD = r"[^\s\d,./:-]{2,10}\.?"
_YEAR = r"(?:19|20)\d\d"
DATE = "|".join(
    (
        r"\d{1,4}[-./] ?\d{1,2}[-./] ?(?:\d{4}|\d{1,2})\.?",
        rf"{_YEAR}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])",
        rf"\d{{1,2}}(?:st|nd|rd|th)?[-./ ]*{_WORD}[-,/ ]*(?:\d{{4}}|\d\d\b)",
        rf"{_WORD} \d{{1,2}}(?:st|nd|rd|th)?,?(?: {_YEAR})?",
        rf"{_YEAR}(?:-{_WORD}-\d{{1,2}}|年\d{{1,2}}月\d{{1,2}}日)",
        r"\d{1,2}/\d{1,2}",
    )
)
# An optional time or weekday, the date, and whatever follows it.
STAMP = rf"^(?:(?P<before>\d{{1,2}}:\d\d\S*) +)?(?:{_WORD},? )??(?P<date>{DATE})(?P<after>.*)$"

_CLOCK = r"(\d{1,2})(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([ap])\.?m\b\.?|h\b|uhr)?"
_ZONE = r"\(?(?:[a-z]{0,5}\s*([+-])(\d\d?):?(\d\d)?(?: [a-z]{3,5})?|([a-z]{1,5}))\)?(?:\s*[(\[].*[)\]])?"
TIME = re.compile(rf"{_CLOCK}\s*(?:{_ZONE})?", re.IGNORECASE)
TIME_RANGE = re.compile(r"(.+?)(?:\s+(?:-|to|bis)\s+|\s*[\u2013\u2014/]\s*)\d.*", re.IGNORECASE)
TIGHT_RANGE = re.compile(r"(\d\d?(?:[:.]\d\d)?)-(\d\d?(?:[:.]\d\d)?)")

# A meter's name for a register, such as 1.8.0, which is neither a number nor a date. The first group is the
# direction: 1 for import and 2 for export.
OBIS = re.compile(r"(?:\d-\d\d?:)?(\d\d?)\.\d\d?\.\d(?:\*\d+| [A-Z]\.\d+)?")

MONTHS = (
    "jan ene gen tam sty",
    "feb fev hel lut",
    "mar mrz mae mrt maa",
    "apr avr abr huh kwi",
    "may mai mei mag maj tou",
    "jun juin giu kes cze",
    "jul juil lug hei lip",
    "aug aou ago elo sie",
    "sep set syy wrz",
    "oct okt ott out lok paz",
    "nov marr lis",
    "dec dez dic jou gru",
)
OFFSET_HOURS = {
    **{"z": 0, "utc": 0, "gmt": 0},
    **{"wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "jst": 9},
}

PART_WORDS = {
    "year": "year yr yyyy jahr annee ano anno vuosi ar jaar",
    "month": "month mon mo mm monat mois mes mese kuukausi manad maand",
    "day": "day dy dd tag jour dia giorno paiva dag",
    "hour": "hour hours hr hh he stunde heure hora ora tunti timme uur period periode periodo",
    "minute": "minute min minuto minuutti",
}
TIME_WORDS = (
    "time timestamp datetime date zeit zeitstempel uhrzeit datum aika fecha tid tijd epoch unix ts utc"
)
START_WORDS = "start starting begin beginning from von beginn ab alku alkuaika debut inicio van fra fran"
END_WORDS = (
    "end ending to until he bis ende loppu loppuaika fin hasta tot til till slut "
    "ablesezeitpunkt ablesezeit ablesung"
)


def plain(text: str) -> str:
    """Lower case, without accents or odd spaces."""
    letters = (c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return " ".join("".join(letters).split())


def words(name: str) -> list[str]:
    """Split a name into plain words and numbers. It also splits camelCase."""
    return re.findall(r"[^\W\d_]+|\d+", plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])", " ", name)))


def mentions(name: str, vocabulary: str) -> bool:
    """Say whether a name holds any of the words in `vocabulary`, which spaces separate."""
    return not set(vocabulary.split()).isdisjoint(words(name))


def month_named(word: str) -> int | None:
    """Return the number of the month that a word names in one of several languages, or None.

    The longest known start of the word decides.
    """
    known = [
        (len(start), number)
        for number, starts in enumerate(MONTHS, 1)
        for start in starts.split()
        if plain(word).startswith(start)
    ]
    return max(known)[1] if known else None


@functools.lru_cache(1024)
def looks_like_date(cell: str) -> bool:
    """Say whether a cell is shaped like a date with a year or a time. It may still be no real date."""
    match = re.match(STAMP, cell)
    if OBIS.fullmatch(cell):
        return False
    if match is None or not re.fullmatch(r"(\d\d){0,3}|(\d{4}(\d\d)?)?[T\s,_:@Z+-].*", match["after"]):
        return False
    name = re.search(r"[^\W\d_]{3,}", re.sub(r"(?<=\d)(st|nd|rd|th)", "", match["date"]))
    part_count = len(re.findall(r"\d+", match["date"]))
    if name:
        part_count += 1
    has_year = part_count >= 3 or len(match["date"]) == 8
    return (name is None or month_named(name[0]) is not None) and (has_year or ":" in match["after"])


def looks_like_number(cell: str) -> bool:
    """Say whether a cell is shaped like a number, perhaps with a sign, a currency or a short unit."""
    is_a_name = re.match(r"[A-Z]{3}.*[a-z]{3}", cell) or OBIS.fullmatch(cell)
    return not is_a_name and bool(
        re.fullmatch(
            r"[-+\u2212(]?(?:[^\w\s]|[A-Z]{3}|kr)?\s?[-+\u2212]?[.,]?\d[\d.,'\u2019\s]*(?:[eE][-+]?\d+)?\s?[^\d\s]{0,8}",
            cell,
        )
    )
