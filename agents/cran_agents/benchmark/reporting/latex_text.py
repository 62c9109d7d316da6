"""Turning any text into ASCII that pdfLaTeX prints as that text, with no package loaded."""

import re
import unicodedata

_RESERVED = {
    "&": r"\&",
    "%": r"\%",
    "$": r"\$",
    "#": r"\#",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the \\ that ends a row of a table, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
# fmt: off
_PUNCTUATION = {
    "–": "--", "—": "---", "‐": "-", "‘": "`", "’": "'", "“": "``", "”": "''", "⁄": "/",
    "…": r"\dots{}", "†": r"\dag{}", "§": r"\S{}", "−": "$-$", "°": r"$^\circ$", "′": "$'$",
}
_LETTERS = {
    "ß": r"\ss{}", "æ": r"\ae{}", "Æ": r"\AE{}", "œ": r"\oe{}", "Œ": r"\OE{}",
    "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "ı": r"\i{}",
}
# The commands, without their backslash, of characters that exist only in math mode.
_MATH = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "varepsilon", "ζ": "zeta", "η": "eta", "θ": "theta",
    "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu", "ν": "nu", "ξ": "xi", "ο": "mathit{o}", "π": "pi",
    "ρ": "rho", "ς": "varsigma", "σ": "sigma", "τ": "tau", "υ": "upsilon", "φ": "varphi", "χ": "chi", "ψ": "psi",
    "ω": "omega",
    "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta", "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Υ": "Upsilon",
    "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
    # These Greek capitals look like Latin ones, and have no command of their own.
    "Α": "mathrm{A}", "Β": "mathrm{B}", "Ε": "mathrm{E}", "Ζ": "mathrm{Z}", "Η": "mathrm{H}", "Ι": "mathrm{I}",
    "Κ": "mathrm{K}", "Μ": "mathrm{M}", "Ν": "mathrm{N}", "Ο": "mathrm{O}", "Ρ": "mathrm{P}", "Τ": "mathrm{T}",
    "Χ": "mathrm{X}",
    "±": "pm", "×": "times", "∞": "infty", "≥": "geq", "≤": "leq", "≈": "approx", "≠": "neq", "·": "cdot",
    "→": "rightarrow", "←": "leftarrow", "↑": "uparrow", "↓": "downarrow",
    "√": "surd", "∑": "sum", "∇": "nabla", "∈": "in", "★": "star",
}
# fmt: on
_REPLACEMENTS = _RESERVED | _PUNCTUATION | _LETTERS | {char: f"$\\{command}$" for char, command in _MATH.items()}
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING BREVE}": r"\u",
    "\N{COMBINING DOT ABOVE}": r"\.",
    "\N{COMBINING DIAERESIS}": r"\"",
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": r"\H",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}
# By the tag that Unicode gives to a raised or a lowered form of a plain character.
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
# Matches between two characters that TeX would merge into one, as it merges -- into a dash.
_INSIDE_LIGATURE = re.compile(r"(?<=-)(?=-)|(?<=[!?`])(?=`)|(?<=')(?=')")


def escape(text: str) -> str:
    """Return `text` as ASCII LaTeX. A character that the standard fonts lack is shown as its code point."""
    pieces = _INSIDE_LIGATURE.split(unicodedata.normalize("NFC", text))
    escaped_pieces = ["".join(_escape_character(char) for char in piece) for piece in pieces]
    return "{}".join(escaped_pieces)


def _escape_character(char: str) -> str:
    """Return the LaTeX for one character, by the first of four ways that applies."""
    if char in _REPLACEMENTS or char.isascii():
        return _REPLACEMENTS.get(char, char)

    # A Latin letter with accents, such as ñ.
    base, *accents = list(unicodedata.normalize("NFD", char))
    if accents and base.isascii() and all(accent in _ACCENTS for accent in accents):
        latex = _escape_character(base)
        for accent in accents:
            latex = f"{_ACCENTS[accent]}{{{latex}}}"
        return latex

    # A variant of plainer characters, such as ² or ½.
    plain = unicodedata.normalize("NFKC", char)
    if plain != char:
        tag = unicodedata.decomposition(char).partition(" ")[0]
        return f"{_SCRIPTS[tag]}{{{escape(plain)}}}" if tag in _SCRIPTS else escape(plain)

    return f"{{[}}U+{ord(char):04X}]\\allowbreak{{}}"
