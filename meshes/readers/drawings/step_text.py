"""What gmsh does not read from a STEP file (ISO 10303-21): its unit, and its shapes' names.

gmsh does read the colours of faces and solids. So each named one is painted in a copy of the file,
with its place in a list of the names as its colour.
"""

import re
from dataclasses import dataclass
from unicodedata import category

_STRING = r"'(?:[^']|'')*'"
_COMMENT = re.compile(rf"({_STRING})|/\*.*?\*/", re.DOTALL)
_RECORD = re.compile(rf"#(\d+)\s*=\s*((?:[^';]++|{_STRING})*+);")
_NAMED = re.compile(
    r"(ADVANCED_FACE|FACE_SURFACE|MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS|FACETED_BREP)"
    rf"\s*\(\s*({_STRING})"
)
_PRESENTATION = re.compile(
    r"MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION|DRAUGHTING_MODEL"
)
_ESCAPE = re.compile(r"\\X2\\([0-9A-F]+)\\X0\\|\\X\\([0-9A-F]{2})|\\S\\(.)")
_PREFIXES = {"": 1.0, "KILO": 1e3, "DECI": 0.1, "CENTI": 1e-2, "MILLI": 1e-3, "MICRO": 1e-6}
_PREFIXES |= {"NANO": 1e-9}
_PAINT = (
    "COLOUR_RGB('',{colour})",
    "FILL_AREA_STYLE_COLOUR('',#{last})",
    "FILL_AREA_STYLE('',(#{last}))",
    "SURFACE_STYLE_FILL_AREA(#{last})",
    "SURFACE_SIDE_STYLE('',(#{last}))",
    "SURFACE_STYLE_USAGE(.BOTH.,#{last})",
    "PRESENTATION_STYLE_ASSIGNMENT((#{last}))",
    "STYLED_ITEM('',(#{last}),#{shape})",
)
"""The records that give one shape a colour. Each refers to the last."""


@dataclass(frozen=True)
class Name:
    """The name of a face or of a solid."""

    text: str
    is_solid: bool


class StepText:
    """The records of a STEP file, by their numbers."""

    def __init__(self, text: str) -> None:
        self._text = _COMMENT.sub(lambda found: found[1] or "", text)
        self._records = {int(n): body for n, body in _RECORD.findall(self._text)}
        contexts = (n for n, body in self._records.items() if "UNIT_ASSIGNED_CONTEXT" in body)
        self._context = next(contexts, None)
        shapes = ((n, _NAMED.match(body)) for n, body in self._records.items())
        self._shapes = {n: Name(_decoded(m[2]), "BREP" in m[1]) for n, m in shapes if m}
        self._names = list(dict.fromkeys(each for each in self._shapes.values() if each.text))

    def unit(self) -> float | None:
        """Return the file's unit of length in metres, or None if it has none."""
        units = self._referred(self._records.get(self._context or 0, ""))
        return next((self._metres(each) for each in units if "LENGTH_UNIT" in each), None)

    def painted(self) -> str:
        """Return the text with colours that `name_of` understands, in place of its own."""
        if not self._names or self._context is None:
            return self._text
        last, added, items = max(self._records), [], []
        for shape, name in self._shapes.items():
            for record in _PAINT if name.text else ():
                colour = _colour(self._names.index(name) + 1)
                added.append(f"#{last + 1}={record.format(colour=colour, last=last, shape=shape)};")
                last += 1
            items += [f"#{last}"] * bool(name.text)
        added.append(
            f"#{last + 1}=MECHANICAL_DESIGN_GEOMETRIC_PRESENTATION_REPRESENTATION("
            f"'',({','.join(items)}),#{self._context});"
        )
        data, end, rest = _PRESENTATION.sub("REPRESENTATION", self._text).rpartition("ENDSEC")
        return "\n".join([data, *added, end + rest])

    def name_of(self, colour: tuple[int, ...], is_solid: bool) -> str:
        """Return the name that a shape's colour stands for. A face may show that of its solid."""
        number = int.from_bytes(bytes(colour[:3]), "little")
        if not 0 < number <= len(self._names) or self._names[number - 1].is_solid != is_solid:
            return ""
        return self._names[number - 1].text

    def _referred(self, record: str) -> list[str]:
        return [self._records.get(int(number), "") for number in re.findall(r"#(\d+)", record)]

    def _metres(self, unit: str) -> float | None:
        """Return the size of an SI unit, or of a multiple of one, such as the inch."""
        if metric := re.search(r"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", unit):
            return _PREFIXES.get(metric[1] or "")
        for measure in self._referred(unit):
            if factor := re.search(r"LENGTH_MEASURE\s*\(\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)", measure):
                base = next((x for x in self._referred(measure) if x != unit), "")
                return (metres := self._metres(base)) and metres * float(factor[1])
        return None


def _colour(number: int) -> str:
    """Return the colour whose red, green and blue, from 0 to 255, are the bytes of a number."""
    return ",".join(f"{min(byte + 0.25, 255) / 255:.6f}" for byte in number.to_bytes(3, "little"))


def _decoded(quoted: str) -> str:
    """Return the text of a string of STEP's, which escapes all that is not ASCII.

    Control characters, with which some programs end a name, are left out.
    """

    def letters(found: re.Match[str]) -> str:
        if found[1]:
            return bytes.fromhex(found[1][: len(found[1]) // 4 * 4]).decode("utf-16-be", "replace")
        return chr(int(found[2], 16) if found[2] else ord(found[3]) + 128)

    text = _ESCAPE.sub(letters, quoted[1:-1].replace("''", "'").replace("\n", ""))
    return "".join(each for each in text if category(each) != "Cc").strip()
