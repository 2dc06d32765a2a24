"""Names and numbers in a form that pdflatex sets with its default fonts."""

import re
import unicodedata

from fridgestat._report.parts import printable

# Shows a character that pdflatex lacks by its code, unless the document knows better.
FALLBACK = r"\fridgechar"

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi "
    "rho varsigma sigma tau upsilon varphi chi psi omega "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_MATHS = {
    **dict(zip("αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True)),
    **{"µ": "mu", "±": "pm", "×": "times", "÷": "div", "·": "cdot"},
    **{"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty"},
}
_COMMANDS = {
    **{"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde"},
    **{"<": "textless", ">": "textgreater", "|": "textbar"},
    **{"'": "textquotesingle", "`": "textasciigrave", "°": "textdegree"},
    **{"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O"},
    **{"ł": "l", "Ł": "L", "ı": "i", "€": "texteuro", "£": "pounds", "§": "S"},
    **{"–": "textendash", "—": "textemdash", "…": "dots", "‰": "textperthousand"},
    **{"‘": "textquoteleft", "’": "textquoteright"},
    **{"“": "textquotedblleft", "”": "textquotedblright"},
}
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    # After the end of a row, LaTeX would take these for that command's options.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{sign: f"\\{name}{{}}" for sign, name in _COMMANDS.items()},
    **{sign: f"$\\{name}$" for sign, name in _MATHS.items()},
    **{sign: f"$^{k}$" for k, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: f"$_{k}$" for k, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "$-$",
    '"': r"\texttt{\char34}",  # The default roman font has no straight quote.
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
_NUMBER = re.compile(r"([(\[<]?)(-?)(inf|\d[\d,]*\.?\d*)(?:e([-+]\d+))?(%?)([)\]]?)")
# A word wider than this, in em, may be broken: at a joint, or else anywhere.
_LONG_WORD = 9.0


def escape(text: str) -> str:
    return " ".join(map(_word, _tidy(text).split(" ")))


def number(text: str, hang: bool = False) -> str:
    """Set a number as mathematics, for its minus sign. Anything else is text."""
    if limits := _limits(text):
        return f"{number(limits[0])}, {number(limits[1], hang)}"
    if not (match := _NUMBER.fullmatch(text)):
        return escape(text)
    opening, sign, size, power, percent, closing = match.groups()
    size = r"\infty" if size == "inf" else size.replace(",", "{,}")
    if power:
        size += rf"{{\times}}10^{{{int(power)}}}"
    if hang and closing:
        closing = rf"\rlap{{${closing}$}}"
    opening = "{<}" if opening == "<" else opening
    return "$" + opening + sign + size + r"\%" * bool(percent) + "$" + closing


def width(text: str) -> float:
    """Estimate in em how wide some text is set, erring on the wide side."""
    if limits := _limits(text):
        return sum(map(width, limits)) + 0.7
    if match := _NUMBER.fullmatch(text):
        extra = 0.3 * bool(match[2]) + 0.8 * bool(match[4]) + 0.4 * bool(match[5])
        return 0.5 * len(text) + extra - 0.2 * ("." in text) - 0.5 * bool(match[6])
    return sum(map(_advance, _tidy(text)))


def _limits(text: str) -> list[str]:
    """Return an interval's two ends with their brackets, or nothing if it is none."""
    ends = text.split(", ")
    return ends if len(ends) == 2 and all(map(_NUMBER.fullmatch, ends)) else []


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", printable(text))


def _word(word: str) -> str:
    pieces = [_character(c) for c in word]
    for match in re.finditer(r"(?<=\w)'(?=\w)", word):
        pieces[match.start()] = "'"  # An apostrophe, and not a quotation mark.
    for match in re.finditer(r"([-,])(?=\1)", word):
        pieces[match.start()] += "{}"  # Two of these would join in a ligature.
    if sum(map(_advance, word)) > _LONG_WORD:
        for k in range(1, len(word)):
            joint = word[k - 1] in ":_" or word[k] in "[("
            pieces[k - 1] += r"\allowbreak{}" if joint else r"\penalty900{}"
    return "".join(pieces)


def _character(c: str) -> str:
    if c in _SIGNS or c.isascii():
        return _SIGNS.get(c, c)
    apart = unicodedata.normalize("NFD", c)
    base, mark = apart[0], apart[1:]
    if base.isascii() and base.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{base}}}"
    return f"{FALLBACK}{{{ord(c):04X}}}{{{c}}}"


def _advance(c: str) -> float:
    if not c.isascii() and _character(c).startswith(FALLBACK):
        return 5.0
    if c in "MWmw%@#&" or not c.isascii():
        return 1.0
    if c in " .,:;'()[]|fijlrt":
        return 0.38
    return 0.8 if c.isupper() or c in "+<=>" else 0.55
