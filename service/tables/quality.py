"""Quality flags: which columns hold them, and which flags mean good."""

import re
from collections.abc import Collection

from service.tables import vocabulary
from service.tables.cells import Kind
from service.tables.header import Header
from service.tables.names import fold, stem
from service.tables.numbers import BAD_FLAG
from service.tables.options import FileError, ReadOptions
from service.wording import listed

_GOOD = re.compile(r"good.*|ok|okay|valid|normal|gut|g")
_BAD = re.compile(r"bad.*|uncertain.*|invalid|questionable|suspect|schlecht")
_TRUE = ("1", "true", "yes")
_TRUTHS = ({"true"}, {"false"}, {"true", "false"})
_OPC_GOOD = {"128", "192", "216"}
_OPC_DA = {str(code) for code in (*range(0, 36, 4), *range(64, 92, 4))} | _OPC_GOOD
_OPC_UA_UNCERTAIN = 2**30


def find_flags(
    header: Header, free: list[int], values: list[int], options: ReadOptions
) -> dict[int, list[int]]:
    """Each quality column, with the columns that it vouches for."""
    named = {c: m for c in free if (m := vocabulary.QUALITY.fullmatch(fold(header.names[c])))}
    signals = [c for c in values if c not in named and header.kinds[c] is not Kind.TEXT]
    bare = [column for column, match in named.items() if not match["signal"].strip("(")]
    flags = {}
    for column in (c for c in free if c in named or header.kinds[c] is not Kind.NUMBER):
        match = named.get(column)
        words = set(map(_word, set(header.sample[column]))) - {""}
        if column in bare or (not header.names[column] and _are_verdicts(words)):
            owners = signals if len(bare) == 1 else [c for c in signals if c < column][-1:]
        else:
            owners = [c for c in signals if match and _owns(header.names[c], match["signal"])]
        word = match["word"] if match else ""
        coded = _are_opc_codes(words) and word != "q"
        certain = _are_verdicts(words) or coded or word.startswith("valid")
        # Beside a single value, a quality is a flag; among many it may be a measurement.
        likely = word.startswith("qual") and (len(signals) == 1 or words <= {"0", "1"})
        likely = likely and len(words) < 12 and (len(owners) == 1) and not _has_fractions(words)
        likely = likely or (len(signals) == 1 and fold(header.names[column]) == "statuscode")
        if owners and (certain or likely or (word not in ("", "q") and options.good_quality)):
            flags[column] = owners
    claims = [column for column in free if _is_claim(header, column)]
    if len(alone := [c for c in signals if not _is_true_or_false(header, c)]) == 1:
        flags |= dict.fromkeys(claims, alone)
    return flags


def _is_claim(header: Header, column: int) -> bool:
    """PI gives each value a `Good` and a `Questionable`."""
    named = fold(header.names[column]) in ("good", "isgood", "questionable")
    return named and _is_true_or_false(header, column)


def _is_true_or_false(header: Header, column: int) -> bool:
    return set(map(fold, set(header.sample[column]))) - {""} in _TRUTHS


def good_flags(flags: Collection[str], name: str, options: ReadOptions) -> list[bool]:
    """Whether each of all the flags in a column means good. A blank flag does."""
    words = [_word(flag) for flag in flags]
    good = _good_words(set(words) - {""}, name, options)
    return [not word or word in good for word in words]


def _good_words(words: set[str], name: str, options: ReadOptions) -> set[str]:
    if fold(name) == "questionable":
        return {"false"}
    if options.good_quality:
        return set(map(_word, options.good_quality))
    good = set(filter(_GOOD.fullmatch, words))
    codes = {int(word) for word in words if word.isdecimal()}
    if words & _OPC_GOOD:
        return good | {str(code) for code in codes if 128 <= code < 256}
    if any(code >= _OPC_UA_UNCERTAIN for code in codes):
        return good | {str(code) for code in codes if code < _OPC_UA_UNCERTAIN}
    if ("valid" in fold(name) and codes) or (not codes and words & {*_TRUE, "false", "no"}):
        return good | set(_TRUE)
    if good or all(map(_BAD.fullmatch, words)):
        return good
    if len(words) > 1:
        raise FileError(
            f"column {name!r} has the flags {listed(sorted(words))}, and systems differ on which "
            "mean good; give --good-quality for each that does"
        )
    return words


def _word(cell: str) -> str:
    word = fold(cell)
    if braced := re.fullmatch(r"\{(.+)\}(@\w+)?", word):
        return "bad" if BAD_FLAG.search(braced[1]) else "ok"
    if re.fullmatch(r"0x[0-9a-f]{1,8}", word):
        return str(int(word, 16))
    if re.fullmatch(r"\d+([.,]\d*)?(e\+?\d\d?)?", word):
        return f"{float(word.replace(',', '.')):.12g}"
    return word


def _owns(name: str, signal: str) -> bool:
    return signal in (fold(name), stem(name), re.sub(r"[.:]?(value|val|pv)$", "", stem(name)))


def _are_verdicts(words: set[str]) -> bool:
    return any(
        _BAD.fullmatch(word) or (_GOOD.fullmatch(word) and word != "normal") for word in words
    )


def _are_opc_codes(words: set[str]) -> bool:
    codes = [int(word) for word in words if word.isdecimal() and len(word) < 11]
    # An OPC UA status has its severity in the top two bits, and mostly nothing in the lower half.
    unified = any(code >= _OPC_UA_UNCERTAIN and code % 2**16 == 0 for code in codes)
    return unified or ("192" in words and words <= _OPC_DA)


def _has_fractions(words: set[str]) -> bool:
    return any(re.search(r"\d[.,]\d", word) for word in words)
