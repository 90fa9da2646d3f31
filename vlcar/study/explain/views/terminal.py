"""The findings as text for a terminal."""

from collections.abc import Iterator

from vlcar.study.document import Section
from vlcar.study.explain.notation import Path, show_weight, visible, word_of
from vlcar.study.explain.result import Branch, Findings
from vlcar.study.explain.views import sections, steps
from vlcar.study.terminal import join, section_lines, wrap
from vlcar.study.wording import WIDTH, plural


def render(found: Findings) -> str:
    lines = wrap(sections.title(found))
    for section in sections.opening(found):
        lines += section_lines(section)
    if found.steps:
        lines += [*section_lines(Section("Steps", [steps.idea(found)])), "", *_steps(found)]
    if found.tree and not any(step.tree == found.tree for step in found.steps):
        lines += section_lines(Section("Tree", []))
        lines += _fitted(found.tree, "  ")
    if found.coded and found.coded.whole and not steps.changes(found):  # else the steps tell
        words = " ".join(row.code or "" for row in found.coded.symbols)
        lines += section_lines(Section("The coded message", [steps.coded_note(found), words]))
    for section in sections.closing(found):
        lines += section_lines(section)
    return join(lines)


def _steps(found: Findings) -> Iterator[str]:
    changing = found.steps[0].tree is not None
    for number, step in enumerate(found.steps, 0 if changing else 1):
        yield from wrap(step.text, f"{number:4}. ")
        if step.tree and step.symbol != "EOF":
            yield from _fitted(step.tree, " " * 6)
    if note := steps.step_note(found):
        yield from ["", *wrap(note)]
    elif changing:
        yield from ["", *wrap(" ".join(step.sent for step in found.steps if step.sent), "Sent: ")]


def _fitted(root: Branch, margin: str) -> list[str]:
    """Indent a deep tree less, so that its lines do not wrap."""
    for step in (4, 2, 1):
        lines = [margin + line for line in _tree(root, step)]
        if max(map(len, lines)) <= WIDTH:
            break
    return lines


def _tree(node: Branch, step: int, path: Path = (), indent: str = "") -> Iterator[str]:
    """Yield a line for the node, without its indent, and whole lines for those under it."""
    weight = f"({show_weight(node.weight)})" if node.weight is not None else ""
    if node.symbol is not None:
        word = f"→ {word_of(path)}" if path else ""
        yield " ".join(filter(None, (visible(node.symbol), weight, word)))
    elif node.hidden:
        yield f"… {plural(node.hidden, 'symbol')} {weight}".rstrip()
    else:
        yield weight or "•"
    for child in node.children:
        last = child is node.children[-1]
        deeper = indent + (" " if last else "│").ljust(step)
        first, *rest = _tree(child, step, (*path, child.digit), deeper)
        yield f"{indent}{'└' if last else '├'}{child.digit}─ {first}"
        yield from rest
