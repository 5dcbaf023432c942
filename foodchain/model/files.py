"""Model files: the bundled ones, and users' own as their editors save them."""

import codecs
import os
import re
import sys
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from foodchain.model import limits
from foodchain.model.errors import ModelError, brief, suggest
from foodchain.model.model import Model

_BUNDLED = Path(__file__).with_name("bundled")
_ENTRIES = ("title", "equations", "parameters", "definitions", "totals", "start", "descriptions")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# Almost any bytes decode as Windows-1252. These belong to another code page, or to damaged UTF-8.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{4}|[\xc2\xc3\xce\xcf\x83\x88-\x8f][\x80-\xbf]|\xe2[\x80-\x8b]"
)
_TYPING_FAULTS = {
    r'=\s*"[^"]*\\': "Write plain text with no backslash, not LaTeX: beta*x/(1 + x).",
    r"^[^\"'#]*=\s*[-+]?\d+,\d": "A decimal comma? Write decimals with a point, as in 0.5.",
    r"[“”‘’„]": 'Use straight quotes, as in x = "r*x".',
    r"=\s*[-+]?(\.\d|\d+\.(\s|$))": "Put a digit on each side of the point, as in 0.5.",
    r"^\s*(\w+'|d\w+/dt)\s*=": 'An equation goes under its species\' name, as in x = "r*x".',
    r"=\s*(\"[^\"]*|'[^']*)$": "A quote is left open. Close it on the same line.",
    r"=.*[;,]\s*(\w+\s*=|$)": "Put one name = value on a line, with no ; or , after it.",
    r"=\s*[^\s\"']": 'Put an equation or a fraction in quotes, as in c = "1/3".',
}


def bundled_models() -> list[str]:
    """The names that `load_model` knows."""
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def load_model(source: str | os.PathLike[str]) -> Model:
    """Read a bundled model by its name, or any model from the path of its ``.toml`` file."""
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"Expected a model's name or a file's path, not {brief(source)}.")
    bundled = source in bundled_models()
    path = _BUNDLED / f"{source}.toml" if bundled else Path(os.path.expanduser(source))
    if not os.path.isfile(path):
        if os.path.isdir(path) and source:
            raise ModelError(f"{brief(str(source), 200)} is a folder. Give a .toml file.")
        nearby = [str(other) for other in _neighbours(path)]
        meant = f"{path}.toml"
        hint = suggest(source, bundled_models() + nearby)
        hint = f" Did you mean {meant!r}?" if meant in nearby else hint
        raise ModelError(
            f"No bundled model or model file is called {brief(str(source), 200)}.{hint}"
        )
    try:
        entries = _read_toml(_read_text(path))
        for key in entries:
            if key not in _ENTRIES:
                raise ModelError(f"Unknown table or entry {brief(key)}.{suggest(key, _ENTRIES)}")
        if "equations" not in entries:
            raise ModelError('There is no [equations] table, with lines such as x = "x*(1 - x)".')
        return Model(**entries, name=path.stem)
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from None


def _neighbours(path: Path) -> list[Path]:
    try:
        return sorted(path.parent.glob("*.toml"))
    except (OSError, ValueError):
        return []


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise ModelError(f"The file cannot be read: {error.strerror}.") from None
    if len(data) > limits.FILE_BYTES:
        raise ModelError(f"The file is larger than the limit of {limits.FILE_BYTES:,} bytes.")
    encodings = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and 0 in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8"] + ["cp1252"] * (not _NOT_WESTERN.search(data)):
        try:
            return unicodedata.normalize("NFC", re.sub("\r\n?", "\n", data.decode(encoding)))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
    raise ModelError(f"Line {line} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _number(text: str) -> float | str:
    """A number that a float would turn into 0, or rob of digits, is read as if it had quotes."""
    tiny = abs(float(text)) < sys.float_info.min and re.match(r"[^eE]*[1-9]", text)
    return text.replace("_", "") if tiny else float(text)


def _read_toml(text: str) -> dict[str, Any]:
    # TOML wants quotes around a key such as β or f(u), which nobody expects to need them.
    quoted = re.sub(r"(?m)^[^\S\n]*(\w+(?:\([\w, ]*\))?)[^\S\n]*=[^\S\n]*", r'"\1" = ', text)
    quoted = re.sub(r"(?m)[^\S\n]|^```.*", " ", quoted)  # pasted from a web page
    for attempt in (text, quoted):
        try:
            return tomllib.loads(attempt, parse_float=_number)
        except tomllib.TOMLDecodeError as error:
            fault = str(error)
        except (RecursionError, ValueError):
            raise ModelError("A value is nested too deeply or has too many digits.") from None
    place = re.search(r"\(at line (\d+), column \d+\)", fault)
    if not place:
        raise ModelError(f"The file is not valid TOML: {fault}. Is a quote or bracket left open?")
    line = text.split("\n")[int(place[1]) - 1][:200]
    hints = (hint for pattern, hint in _TYPING_FAULTS.items() if re.search(pattern, line))
    cause = next(hints, f"{fault[: place.start()].strip()}.")
    if "overwrite" in fault or "twice" in fault:
        cause = "This name appears twice. Keep one."
    raise ModelError(f"Line {place[1]}, {brief(line.strip())}, is not valid TOML. {cause}")
