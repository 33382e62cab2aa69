"""Read a ``parameters`` cell without running it, and check values against it."""

import ast
import re
import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import pydantic

from .chapters import CHAPTERS, Finite, Parameters
from .values import as_text, match_name, parse, split_items, unquote

COMPUTED: Any = ...  # the default of a parameter that only the kernel can evaluate
TYPES = {
    **{kind.__name__: kind for kind in (bool, int, float, str, list)},
    **{name: getattr(typing, name) for name in ("Literal", "Optional", "Union")},
    **{
        name: getattr(pydantic, name)
        for name in ("PositiveInt", "PositiveFloat", "NonNegativeInt", "NonNegativeFloat")
    },
}


@dataclass(frozen=True)
class Parameter:
    """One assignment of a ``parameters`` cell."""

    default: Any
    source: str
    kind: Any
    meaning: str


def read_cell(source: str) -> dict[str, Parameter]:
    """The cell's assignments. A meaning is the comment after one, or else the one above it."""
    lines = ["" if line.startswith(("%", "!")) else line for line in source.split("\n")]
    found = {}
    for node in ast.parse("\n".join(lines)).body:
        if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
            continue
        target = node.targets[0] if isinstance(node, ast.Assign) else node.target
        if not isinstance(target, ast.Name) or target.id.startswith("_"):
            continue
        try:
            default = ast.literal_eval(node.value)
        except (ValueError, TypeError):
            default = COMPUTED
        default = list(default) if isinstance(default, tuple) else default
        kind = _kind_of(default)
        if isinstance(node, ast.AnnAssign):
            kind = _annotated(node.annotation) or kind
        after = lines[(node.end_lineno or 0) - 1].encode()[node.end_col_offset :].decode()
        above = lines[node.lineno - 2] if node.lineno > 1 else ""
        comment = re.match(r"\s*#(.*)", after) or re.match(r"#(.*)", above)
        meaning = comment[1].strip() if comment else ""
        found[target.id] = Parameter(default, ast.unparse(node.value), kind, meaning)
    return found


def _kind_of(default: Any) -> Any:
    if isinstance(default, list):
        kinds = {type(item) for item in default}
        return list[str] if kinds == {str} else list[Any]
    return {bool: bool, int: int, float: Finite, str: str}.get(type(default), Any)


def _annotated(node: ast.expr) -> Any:
    names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
    runs_code = any(isinstance(part, ast.Call | ast.Attribute) for part in ast.walk(node))
    if runs_code or not names or not names <= TYPES.keys():
        return None
    return eval(ast.unparse(node), {"__builtins__": {}}, TYPES)


class Schema:
    """A notebook's parameters, with the checks of ``chapter`` if it has any."""

    def __init__(self, declared: Mapping[str, Parameter], chapter: str = "") -> None:
        self.declared = {name: p for name, p in declared.items() if name != "output_dir"}
        base = CHAPTERS.get(chapter, Parameters)
        # An alias lets a parameter share its name with an attribute of pydantic's ("copy").
        others: dict[str, Any] = {
            f"other_{name}": (p.kind, pydantic.Field(None, alias=name))
            for name, p in self.declared.items()
            if name not in base.model_fields
        }
        self.model = pydantic.create_model("Notebook", __base__=base, **others)
        self.fields = {field.alias or key: key for key, field in self.model.model_fields.items()}

    def check(self, given: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
        """All values, converted, with the defaults filled in; and what they mean in words."""
        values = {n: p.default for n, p in self.declared.items() if p.default is not COMPUTED}
        for spelling, value in given.items():
            name = match_name(spelling, self.declared)
            values[name] = self.convert(name, value)
        try:
            checked = self.model.model_validate(values)
        except pydantic.ValidationError as error:
            raise ValueError(self._explain(error, values)) from None
        return {name: getattr(checked, self.fields[name]) for name in values}, checked.in_words()

    def convert(self, name: str, value: Any) -> Any:
        """``value`` read as this parameter's type, but not yet checked."""
        try:
            return _convert(value, self.model.model_fields[self.fields[name]].annotation)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    def is_text(self, name: str) -> bool:
        """Whether the parameter keeps digits as text."""
        return self.convert(name, "1") in ("1", ["1"])

    def _explain(self, error: pydantic.ValidationError, values: Mapping[str, Any]) -> str:
        lines: dict[str, str] = {}
        for problem in error.errors():
            name = str(problem["loc"][0]) if problem["loc"] else ""
            if not name:
                lines[name] = problem["msg"].removeprefix("Value error, ")
            elif name not in values:
                lines[name] = f"The parameters cell must give {name} a plain value."
            else:
                remedy = re.sub(r"^\w+ should", "it must", problem["msg"]).split(", unable")[0]
                if problem["type"] == "less_than_equal":
                    remedy = f"the limit is {problem['ctx']['le']}, so lower it"
                if problem["type"] == "int_from_float":
                    remedy = "it must be a whole number"
                    if self.fields[name] != name:
                        remedy += " (to allow fractions, give its default a decimal point)"
                meaning = f" ({self.declared[name].meaning})" if self.declared[name].meaning else ""
                value = as_text(values[name])
                lines.setdefault(name, f"{name} = {value}{meaning} is refused: {remedy}.")
        return "\n".join(lines.values())


def _convert(value: Any, kind: Any) -> Any:
    """Undo what papermill, YAML or a shell did to a value of this kind."""
    kinds = (kind, *get_args(kind)) if get_origin(kind) is not list else (kind,)
    if get_origin(kind) is Literal and isinstance(value, str):
        same = [c for c in get_args(kind) if str(c).casefold() == value.strip().casefold()]
        return same[0] if same else value
    if str in kinds:
        return as_text(value) if type(value) in (bool, int, float) else value
    if kind == list[str]:
        if isinstance(value, str) and value[:1] + value[-1:] == "[]":
            value = [unquote(item) for item in split_items(value[1:-1]) if item]
        items = value if isinstance(value, list | tuple) else [value]
        return [_convert(item, str) for item in items]
    value = parse(value)
    if isinstance(value, bool) and bool not in kinds and kind is not Any:
        raise ValueError(f"{value} is not a number. Give a number.")
    if list in (kind, get_origin(kind)) and not isinstance(value, list):
        return [value]
    return value
