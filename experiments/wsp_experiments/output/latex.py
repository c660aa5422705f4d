"""LaTeX tables that compile with no package, and in which a user's text stays text."""

import unicodedata
from collections.abc import Iterable, Sequence

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi"
_GREEK += " omicron pi rho varsigma sigma tau upsilon phi chi psi omega"
_SPECIAL = {
    **{sign: f"\\{sign}" for sign in "$%&#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[*-`'"},  # which would start an option or a ligature
    **{chr(ord("α") + i): f"$\\{name}$" for i, name in enumerate(_GREEK.split())},
    "\N{GREEK SMALL LETTER OMICRON}": "$o$",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r"\texttt{\char34}",
    "×": r"$\times$",
    "−": "$-$",
    "–": "{--}",
    "µ": r"$\mu$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def escape(text: str) -> str:
    """Text on one line. Where pdfLaTeX has no such letter it prints the code, such as U+4E2D."""
    return "".join(map(_letter, unicodedata.normalize("NFC", " ".join(text.split()))))


def _letter(letter: str) -> str:
    if letter in _SPECIAL:
        return _SPECIAL[letter]
    if letter.isascii() and letter.isprintable():
        return letter
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    code = f"{ord(letter):04X}"
    return rf'{{\ifdefined\Umathchar\symbol{{"{code}}}\else(U+{code})\fi}}'


def comment(text: str) -> str:
    """One line that is not printed."""
    return "% " + " ".join(text.replace("×", "x").split())


def number(text: str) -> str:
    """A formatted number, for mathematics."""
    digits, _, power = text.partition("e")
    return rf"{digits}{{\times}}10^{{{int(power)}}}" if power else digits


def tabular(title: str, header: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """A table of cells that are escaped already: `labels` columns of names, then numbers."""
    heading = [rf"\multicolumn{{{len(header)}}}{{c}}{{{title}}} \\"] * bool(title)
    head, *body = (" & ".join(row) + r" \\" for row in (header, *rows))
    columns = "l" * labels + "r" * (len(header) - labels)
    lines = [*heading, r"\hline", head, r"\hline", *body, r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *lines, r"\end{tabular}"])
