"""Write the reference in docs/api.md from the docstrings: `python -m docs.make_reference`."""

from __future__ import annotations

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import ffjax
from ffjax.check import Verdict, Violation

PAGE = Path(__file__).with_name("api.md")
RETURNED = (Verdict, Violation)
"""Types that the API returns, and that nobody needs to import."""
MEMBERS = {
    "Case": "name names periods step_minutes demand net_demand window",
    "Comparison": "table ranks pairs friedman ert ecdf latex figures",
    "ResultFolder": "finished info runs curves positions history groups",
}
"""The public members of the classes that have internal ones too."""
MARKER = "<!-- reference -->"
"""The page is kept as it is up to this line."""


def render() -> str:
    public = {f"ffjax.{name}": getattr(ffjax, name) for name in sorted(ffjax.__all__)}
    entries = public | {kind.__name__: kind for kind in RETURNED}
    index = " · ".join(f"[`{name}`](#{name.replace('.', '').lower()})" for name in entries)
    introduction, _ = PAGE.read_text(encoding="utf-8").split(MARKER)
    blocks = [introduction + MARKER, index]
    for name, thing in entries.items():
        blocks += [f"## `{name}`", *_entry(thing)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(thing: Any) -> Iterator[str]:
    node = _parsed(thing)
    assert isinstance(node, ast.FunctionDef | ast.ClassDef)
    if isinstance(node, ast.FunctionDef):
        yield f"```python\n{_signature(node, wrap=True)}\n```"
    yield _markdown(ast.get_docstring(node) or "")
    if isinstance(node, ast.ClassDef):
        chosen = MEMBERS.get(node.name, "").split()
        bases = [_parsed(base) for base in thing.__mro__[1:-1]] if chosen else []
        yield "\n".join(
            f"- `{head}`" + (": " + textwrap.indent(_markdown(text), "  ").lstrip() if text else "")
            for own in [*bases, node]
            for name, head, text in _members(own)
            if (name in chosen if chosen else not name.startswith("_"))
        )


def _parsed(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(inspect.unwrap(thing)))).body[0]


def _members(node: ast.ClassDef) -> Iterator[tuple[str, str, str]]:
    """Each field's, property's and method's name, declaration and docstring."""
    for member, following in pairwise([*node.body, None]):
        if isinstance(member, ast.AnnAssign):
            below = following.value if isinstance(following, ast.Expr) else None
            text = inspect.cleandoc(str(below.value)) if isinstance(below, ast.Constant) else ""
            yield ast.unparse(member.target), ast.unparse(member), text
        elif isinstance(member, ast.FunctionDef):
            head = _signature(member, wrap=False)
            if any("property" in ast.unparse(decorator) for decorator in member.decorator_list):
                head = head.replace("() ->", ":")
            yield member.name, head, ast.get_docstring(member) or ""


def _signature(node: ast.FunctionDef, *, wrap: bool) -> str:
    arguments = re.sub(r"^self(, )?", "", ast.unparse(node.args))
    arguments = re.sub(r"(: [^=]+)=", r"\1 = ", arguments)
    returns = f" -> {ast.unparse(node.returns)}" if node.returns else ""
    if wrap and len(node.name + arguments + returns) > 96:
        lines = textwrap.wrap(re.sub(r"(?<!,) ", "\0", arguments), 92, break_long_words=False)
        arguments = "".join(f"\n    {line}" for line in lines).replace("\0", " ") + "\n"
    return f"{node.name}({arguments}){returns}"


def _markdown(docstring: str) -> str:
    """Sections such as `Args:` become lists."""

    def as_list(section: re.Match[str]) -> str:
        body = textwrap.dedent(section[2])
        return f"{section[1]}:\n\n" + re.sub(r"(?m)^(\w[\w*, ]*): ", r"- `\1`: ", body)

    return re.sub(r"(?m)^(Args|Attributes|Raises|Returns):\n((?: +.*\n?)+)", as_list, docstring)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
