"""Equations as text, which can be shown, filled in with numbers and worked out."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from scipy.special import ndtr

_FUNCTIONS: dict[str, Callable[..., float]] = {
    "ln": math.log,
    "log10": math.log10,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "tanh": math.tanh,
    "min": min,
    "max": max,
    "Phi": ndtr,
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TYPESET = {
    r"\*\*2\b(?!\.)": "\N{SUPERSCRIPT TWO}",
    r"\*\*3\b(?!\.)": "\N{SUPERSCRIPT THREE}",
    r"\*\*4\b(?!\.)": "\N{SUPERSCRIPT FOUR}",
    r"\*\*": "^",
    r"\*": "\N{MULTIPLICATION SIGN}",
    r"(?<!\de)-": "\N{MINUS SIGN}",
    "<=": "\N{LESS-THAN OR EQUAL TO}",
    ">=": "\N{GREATER-THAN OR EQUAL TO}",
    "Phi": "\N{GREEK CAPITAL LETTER PHI}",
    "sigma": "\N{GREEK SMALL LETTER SIGMA}",
    "ln_": "ln ",
}


class Line(NamedTuple):
    """`name` = `expression`, if `when` holds. Both are written as in Python."""

    name: str
    expression: str
    when: str = ""


def sum_of(terms: Iterable[tuple[float, str]]) -> str:
    """Of coefficients and their factors.

    >>> sum_of([(-1.5, ""), (0, "M"), (2, "Ts"), (-0.3, "Ts**2")])
    '-1.5 + 2 * Ts - 0.3 * Ts**2'
    """
    parts = [f"{c:.10g} * {factor}" if factor else f"{c:.10g}" for c, factor in terms if c]
    return " + ".join(parts).replace("+ -", "- ") or "0"


def _typeset(text: str) -> str:
    for pattern, sign in _TYPESET.items():
        text = re.sub(pattern, sign, text)
    return text


def shown(lines: Iterable[Line]) -> list[list[str]]:
    """Each equation and its condition, as a paper would print them."""
    return [
        [_typeset(f"{line.name} = {line.expression.replace(' * ', ' ')}"), _typeset(line.when and f"if {line.when}")]
        for line in lines
    ]


def described(name: str, lines: Iterable[Line], remark: str) -> dict[str, Any]:
    """An entry of the report's appendix."""
    return {"name": name, "equations": shown(lines), "remark": remark}


def _value(node: ast.expr, known: Mapping[str, float]) -> Any:
    match node:
        case ast.Constant(number):
            return number
        case ast.Name(name):
            return known[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -_value(operand, known)
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return _OPERATORS[type(sign)](_value(left, known), _value(right, known))
        case ast.BoolOp(ast.And(), parts):
            return all(_value(part, known) for part in parts)
        case ast.Call(ast.Name(name), arguments):
            return _FUNCTIONS[name](*(_value(argument, known) for argument in arguments))
    raise ValueError(f"{ast.unparse(node)} is not arithmetic")


def _filled_in(expression: str, known: Mapping[str, float]) -> str:
    def number(name: re.Match[str]) -> str:
        if name[0] not in known:
            return name[0]
        return f"({known[name[0]]:.5g})" if known[name[0]] < 0 else f"{known[name[0]]:.5g}"

    return re.sub(r"(?<=\w)\(\((-[\d.e-]+)\)\)", r"(\1)", re.sub(r"\b[A-Za-z]\w*", number, expression))


def work_out(lines: Iterable[Line], inputs: Mapping[str, float]) -> tuple[dict[str, float], list[str]]:
    """Every named value, and the steps as they would be typed into a calculator.

    >>> work_out([Line("y", "2 * x", "x < 1"), Line("y", "x", "x >= 1")], {"x": 0.25})[0]
    {'x': 0.25, 'y': 0.5}
    """
    known, steps = dict(inputs), []
    for name, expression, when in lines:
        if when and not _value(ast.parse(when, mode="eval").body, known):
            continue
        value = float(_value(ast.parse(expression, mode="eval").body, known))
        steps.append(_typeset(" = ".join(dict.fromkeys([name, _filled_in(expression, known), f"{value:.5g}"]))))
        known[name] = value
    return known, steps
