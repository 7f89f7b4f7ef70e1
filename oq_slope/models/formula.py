"""Equations as text, which the report shows, fills in with numbers and works out.

A model's `lines()` method writes its coefficients into `Line`s. The report's appendix prints those with `shown`, and
its worked example evaluates them with `work_out`. The results of a run never come from this text.
"""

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
# Regular expressions and their replacements, which are applied in this order.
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
    """One equation as text: `name` = `expression`, if `when` holds.

    Attributes
    ----------
    name : str
        The symbol that the line defines. Later lines may use it.
    expression : str
        Arithmetic as it is written in Python. It may call ln, log10, exp, sqrt, sin, cos, tan, tanh, min, max and Phi,
        the standard normal distribution.
    when : str
        A condition as it is written in Python, such as "Ts < 0.1 and PGV <= 150". Empty if the line always holds.
    """

    name: str
    expression: str
    when: str = ""


def coefficient_text(value: float, decimals: int = 0) -> str:
    """Return a coefficient as text. Trailing zeros fill it up to `decimals` places, but it is never cut short to them.

    >>> coefficient_text(0.6, decimals=2), coefficient_text(0.139, decimals=2)
    ('0.60', '0.139')
    """
    padded = f"{value:.{decimals}f}"
    if decimals and float(padded) == value:
        return padded
    return f"{value:.10g}"


def added(*expressions: str) -> str:
    """Return the sum of some expressions as text, with "a - b" in place of "a + -b"."""
    return " + ".join(expressions).replace("+ -", "- ")


def sum_of(terms: Iterable[tuple[float, str]], decimals: int = 0) -> str:
    """Return a sum of coefficients times factors as text, without the terms whose coefficient is 0.

    Each term is (coefficient, factor), and a constant's factor is empty. `decimals` is as in `coefficient_text`.

    >>> sum_of([(-1.5, ""), (0, "M"), (2, "Ts"), (-0.3, "Ts**2")])
    '-1.5 + 2 * Ts - 0.3 * Ts**2'
    """
    products = []
    for coefficient, factor in terms:
        if coefficient:
            number = coefficient_text(coefficient, decimals)
            products.append(f"{number} * {factor}" if factor else number)
    return added(*products) or "0"


def measured_from(symbol: str, reference: float) -> str:
    """Return a symbol less its reference value as text, such as "(M - 6)", or the bare symbol if the value is 0."""
    return f"({symbol} - {reference:g})" if reference else symbol


def _typeset(text: str) -> str:
    """Replace Python's operators and the names of Greek letters with the signs that a paper prints."""
    for pattern, sign in _TYPESET.items():
        text = re.sub(pattern, sign, text)
    return text


def shown(lines: Iterable[Line]) -> list[list[str]]:
    """Return a row of [equation, condition] for each line, as a paper would print them."""
    rows = []
    for line in lines:
        equation = f"{line.name} = {line.expression.replace(' * ', ' ')}"
        condition = f"if {line.when}" if line.when else ""
        rows.append([_typeset(equation), _typeset(condition)])
    return rows


def described(name: str, lines: Iterable[Line], remark: str) -> dict[str, Any]:
    """Return an entry of the report's appendix: a model's name, its typeset equations and a remark."""
    return {"name": name, "equations": shown(lines), "remark": remark}


def _evaluate_text(expression: str, symbols: Mapping[str, float]) -> Any:
    """Return the value of an expression or a condition, given the values of its symbols."""
    return _evaluate_node(ast.parse(expression, mode="eval").body, symbols)


def _evaluate_node(node: ast.expr, symbols: Mapping[str, float]) -> Any:
    """Return the value of a node of Python's syntax tree. Anything but arithmetic and comparison is refused."""
    match node:
        case ast.Constant(number):
            return number
        case ast.Name(name):
            return symbols[name]
        case ast.UnaryOp(ast.USub(), operand):
            return -_evaluate_node(operand, symbols)
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return _OPERATORS[type(sign)](_evaluate_node(left, symbols), _evaluate_node(right, symbols))
        case ast.BoolOp(ast.And(), parts):
            return all(_evaluate_node(part, symbols) for part in parts)
        case ast.Call(ast.Name(name), arguments):
            return _FUNCTIONS[name](*(_evaluate_node(argument, symbols) for argument in arguments))
    raise ValueError(f"{ast.unparse(node)} is not arithmetic")


def _filled_in(expression: str, symbols: Mapping[str, float]) -> str:
    """Return an expression with each symbol replaced by its value. A negative value goes in brackets."""

    def value_text(match: re.Match[str]) -> str:
        name = match[0]
        if name not in symbols:  # a function's name
            return name
        value = symbols[name]
        return f"({value:.5g})" if value < 0 else f"{value:.5g}"

    filled = re.sub(r"\b[A-Za-z]\w*", value_text, expression)
    return re.sub(r"(?<=\w)\(\((-[\d.e-]+)\)\)", r"(\1)", filled)  # exp((-1)) becomes exp(-1)


def work_out(lines: Iterable[Line], inputs: Mapping[str, float]) -> tuple[dict[str, float], list[str]]:
    """Evaluate the lines in order, skipping those whose condition does not hold.

    Return the value of every symbol, and the steps as they would be typed into a calculator.

    >>> work_out([Line("y", "2 * x", "x < 1"), Line("y", "x", "x >= 1")], {"x": 0.25})[0]
    {'x': 0.25, 'y': 0.5}
    """
    symbols = dict(inputs)
    steps = []
    for line in lines:
        if line.when and not _evaluate_text(line.when, symbols):
            continue
        value = float(_evaluate_text(line.expression, symbols))
        sides = [line.name, _filled_in(line.expression, symbols), f"{value:.5g}"]
        steps.append(_typeset(" = ".join(dict.fromkeys(sides))))  # a plain number is not repeated
        symbols[line.name] = value
    return symbols, steps
