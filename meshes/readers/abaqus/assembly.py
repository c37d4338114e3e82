"""From parts, instances and the assembly to one model."""

from dataclasses import dataclass, field

from ....cases.unused import unused
from .keywords import Keyword, folded
from .model import Model
from .placement import Frame, instance_frame
from .scopes import Scope

_WITHIN = {"PART": (None,), "ASSEMBLY": (None,), "INSTANCE": (None, "ASSEMBLY")}
"""The keywords that open a section, and the sections in which each may stand."""


@dataclass
class _Section:
    opening: Keyword
    keywords: list[Keyword] = field(default_factory=list)


def assembled(keywords: list[Keyword]) -> list[Scope]:
    """Return the scope of each instance, and last that of the model which they share."""
    outside, sections = _sections(keywords)
    parts, instances = (_by_name(sections, kind) for kind in ("PART", "INSTANCE"))
    model, scopes, placed = Model(), {}, set()
    # Without any instance, each part stands where it is drawn.
    for key, section in (instances or parts).items():
        opening, own, frame = section.opening, section.keywords, Frame()
        if instances:
            if (part := folded(opening.required("PART"))) not in parts:
                cause = (
                    f"there is no part '{opening.required('PART')}'. Add it, or include its file"
                )
                raise opening.refusal(cause)
            own, frame = parts[part].keywords + own, instance_frame(opening)
            placed.add(part)
        scopes[key] = Scope(model, own, opening.required("NAME").replace('"', ""), frame, {})
    for key in parts if instances else ():
        if key not in placed:
            unused(parts[key].opening.location(), "no *INSTANCE places this part")
    return [*scopes.values(), Scope(model, outside, "", Frame(), scopes)]


def _sections(keywords: list[Keyword]) -> tuple[list[Keyword], list[_Section]]:
    """Return the keywords that are in no part or instance, and the sections."""
    outside: list[Keyword] = []
    sections: list[_Section] = []
    nest: list[_Section] = []
    for keyword in keywords:
        around = nest[-1].opening.name if nest else None
        if keyword.name in _WITHIN:
            if around not in _WITHIN[keyword.name]:
                raise keyword.refusal(f"it cannot stand here. Put *END {around} before it")
            sections.append(_Section(keyword))
            nest.append(sections[-1])
            continue
        (outside if around in (None, "ASSEMBLY") else nest[-1].keywords).append(keyword)
        if keyword.name in (f"END{name}" for name in _WITHIN):
            if keyword.name != f"END{around}":
                raise keyword.refusal("it ends nothing that is open here. Remove or move it")
            nest.pop()
    if nest:
        opening = nest[-1].opening
        raise opening.refusal(
            f"it has no *END {opening.name}, so the file may be cut short. Export the mesh again"
        )
    return outside, sections


def _by_name(sections: list[_Section], kind: str) -> dict[str, _Section]:
    named = {}
    for section in (section for section in sections if section.opening.name == kind):
        if folded(name := section.opening.required("NAME")) in named:
            raise section.opening.refusal(f"the name '{name}' is taken. Choose another")
        named[folded(name)] = section
    return named
