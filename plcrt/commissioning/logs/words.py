"""What the words in a header say about a column."""

import re
import unicodedata

UNIT_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_TIME_UNITS = {
    "ns": "ns|nanos(econds?)?",
    "us": "us|μs|usecs?|micros(econds?)?",
    "ms": "ms|msecs?|millis(e[ck]ond(s|en)?|ekunden)?",
    "s": "s|se[ckg]s?|se[ckg][ou]nd(e?s|en|os)?",
    "min": "mins?|minut(es?|en|os)",
    "h": "h|hrs?|hours?|horas|stunden|heures",
    "d": "d|days",
}
_OTHER_UNITS = re.compile(
    r"[(\[].*[)\]]|%|-|pct|percent|[mc]?m|ft|in|m?[va]|hz|rpm|l|m?bar|counts|units?|\w+/\w+|h+:mm.*"
)
_BAD_CELL = re.compile(r"bad.*|#.*|n/?a|nan|null|none|error|no data|i/o timeout|comm fail|-+|\?+|\*+")
# For each role, the words that name it plainly, then those that do where no plainer one is present.
_ROLES = {
    "time": (
        "time|timestamp|datetime|elapsed|epoch|zeit|zeitstempel|tempo|tiempo|temps|tijd|czas|время",
        "t|seconds|secs?|minutes|hours|millis|milliseconds",
    ),
    "level": ("level|lvl|nivel|niveau|livello|fue?llstand|pegel|poziom|уровень", "height|depth|altura|pv|li?t|^h|^y"),
    "input": (
        "pump[e]?|pompe|pompa|bomba|valve|ventil|valvula|vanne|input|inflow|насос",
        "out|output|op|cv|mv|speed|velocidade?|drehzahl|stellgrosse|vfd|pwm|^u",
    ),
    "quality": ("quality|status",),
    "setting": ("sp|setpoint|set|sollwert|target|ref|alarm|limit|mode|error",),
}


def fold(text: str) -> str:
    """Without case, accents or spare spaces."""
    messages = unicodedata.normalize("NFKD", text.casefold())
    return " ".join("".join(message for message in messages if not unicodedata.combining(message)).split())


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)))


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]\s*$", "", name) or name


def plainness(name: str, role: str) -> int:
    """2 where the name plainly says the role, 1 where it hints at it, else 0. A word with ^ must stand alone."""
    words = _words(without_unit(name))
    if len(words) == 1 or (len(words) == 2 and is_unit(words[1])):
        words.append("^" + words[0] if fold(name)[1:2] in " _([/" else "")
    for rank, pattern in enumerate(_ROLES[role]):
        if any(re.fullmatch(pattern.replace("^", r"\^"), word) for word in words):
            return 2 - rank
    return 0


def says_a_role(name: str) -> bool:
    return any(plainness(name, role) for role in ("time", "level", "input"))


def time_unit(text: str) -> str | None:
    for word in reversed(_words(text) if not re.search("[hm]:[ms]", text.lower()) else []):
        for unit, pattern in _TIME_UNITS.items():
            if re.fullmatch(pattern, word):
                return unit
    return None


def is_unit(cell: str) -> bool:
    text = fold(cell)
    return bool(_OTHER_UNITS.fullmatch(text) or (text.isalpha() and time_unit(text)))


def is_bad_cell(cell: str) -> bool:
    return bool(_BAD_CELL.fullmatch(fold(cell))) and not re.match(r"# ?(?!n/?[av]|div|val|ref|num|name)\w", fold(cell))
