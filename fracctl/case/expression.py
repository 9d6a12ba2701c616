"""From a formula's text to its arithmetic. Python's parser gives the tree; NumPy carries it out."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np

from fracctl.case.vocabulary import (
    COMPARISONS,
    CONSTANTS,
    FUNCTIONS,
    OPERATORS,
    VARIABLES,
    normalised,
    why_unknown,
)
from fracctl.runtime.errors import InputError
from fracctl.runtime.size_limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from fracctl.runtime.text import suggestion

type _Term = Callable[[dict[str, Any]], Any]

_TOO_DEEP = f"the formula is nested more than {MAX_FORMULA_DEPTH} deep"


class Expression:
    """Arithmetic on named `variables`, of which it has `used` some. A condition gives 1 or 0."""

    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self._variables = tuple(variables)
        self.used: set[str] = set()
        tree = _parse(text)
        self.is_condition = _is_condition(tree)
        with np.errstate(all="ignore"):
            self._term = self._compile(tree, depth=1)

    def __call__(self, values: dict[str, Any]) -> Any:
        with np.errstate(all="ignore"):  # whoever asks for the values says where they are not finite
            return self._term(values)

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_FORMULA_DEPTH:
            raise InputError(_TOO_DEEP)
        if isinstance(node, ast.Name) and node.id in self._variables:
            self.used.add(node.id)
            return lambda values: values[node.id]
        if isinstance(node, ast.Name | ast.Constant):
            return _constant(self._value(node), node)
        function, operands = _operation(node)
        terms = [self._compile(operand, depth + 1) for operand in operands]

        def term(values: dict[str, Any]) -> Any:
            return np.multiply(function(*(term(values) for term in terms)), 1.0)  # a truth becomes a number

        if any(isinstance(part, ast.Name) and part.id in self.used for part in ast.walk(node)):
            return term
        return _constant(term({}), node)

    def _value(self, node: ast.Name | ast.Constant) -> float:
        if isinstance(node, ast.Constant):
            if type(node.value) not in (int, float):
                raise InputError(f"{_shown(node)} is not a real number")
            return float(node.value) if abs(node.value) < 1e308 else math.inf  # type: ignore[arg-type]
        if node.id.lower() in CONSTANTS:
            return CONSTANTS[node.id.lower()]
        raise InputError(why_unknown(node.id, self._variables))


def _parse(text: str) -> ast.expr:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters, and the limit is {MAX_FORMULA_LENGTH:,}")
    source = normalised(text)
    if not source:
        raise InputError("the formula is empty")
    if stray := re.search(r"[^A-Za-z0-9_ .,+\-*/%()<>=!]", source):
        hint = "; the coordinates are x, y and z" if stray[0] == "[" else ""
        raise InputError(f"a formula cannot hold {stray[0]!r}{hint}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(_TOO_DEEP) from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise InputError(_TOO_DEEP) from None
        raise InputError(f"cannot read the formula {text[:80]!r}: {_syntax_hint(source)}") from None


def _syntax_hint(source: str) -> str:
    if source.count("(") != source.count(")"):
        return "its brackets do not match"
    if re.search(r"(?<![<>=!])=(?!=)", source):
        return "it has a single =; give only the right-hand side, or compare with =="
    if re.search(r"\d,\d", source):
        return "numbers need a decimal point, not a comma"
    if re.search(r"[\d)] ?[A-Za-z]|[\w)] [\w(]|\)\d", source):
        return "a product needs a *, as in 2*x, and a number takes no unit"
    return "an operator or a number is missing or misplaced"


def _operation(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    """The function that a node stands for, and its operands."""
    match node:
        case ast.BinOp(op=op) if type(op) in OPERATORS:
            return _chain(node)
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as op):
            return np.negative if isinstance(op, ast.USub) else np.positive, [node.operand]
        case ast.UnaryOp(op=ast.Not()):
            return lambda truth: np.subtract(1, truth), _conditions([node.operand])
        case ast.BoolOp(op=op):
            return partial(_join, 0.0 if isinstance(op, ast.And) else 1.0), _conditions(node.values)
        case ast.Compare(ops=ops) if all(type(op) in COMPARISONS for op in ops):
            return lambda *sides: _compare(ops, sides), [node.left, *node.comparators]
        case ast.IfExp():
            return FUNCTIONS["where"][0], [*_conditions([node.test]), node.body, node.orelse]
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            return _function(name, len(node.args)), node.args
        case ast.Call(func=ast.Constant() | ast.BinOp()):
            raise InputError("a product needs a *, as in 2*(x + 1)")
        case ast.Tuple(elts=[_, *_]):
            raise InputError(
                "a comma only separates the arguments of a function; numbers need a decimal point"
            )
    raise InputError(f"a formula cannot hold {_shown(node)}")


def _chain(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
    """a + b - c as one operation, so that a long sum is not a deep one."""
    operators, operands = [], []
    while isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
        operators.append(OPERATORS[type(node.op)])
        operands.append(node.right)
        node = node.left

    def fold(total: Any, *rest: Any) -> Any:
        for operator, operand in zip(reversed(operators), rest, strict=True):
            total = operator(total, operand)
        return total

    return fold, [node, *reversed(operands)]


def _join(decisive: float, *truths: Any) -> Any:
    """'and' is decided by one 0, and 'or' by one 1. Short of that, a part that is NaN makes the whole so."""
    decided = reduce(np.logical_or, (np.equal(truth, decisive) for truth in truths))
    return np.where(decided, decisive, reduce(np.maximum, truths))


def _compare(ops: list[ast.cmpop], sides: tuple[Any, ...]) -> Any:
    holds = reduce(
        np.logical_and, (COMPARISONS[type(op)](*pair) for op, pair in zip(ops, pairwise(sides), strict=True))
    )
    return np.where(reduce(np.logical_or, map(np.isnan, sides)), np.nan, holds)


def _function(name: str, count: int) -> Callable[..., Any]:
    if name.lower() not in FUNCTIONS:
        if name in (*VARIABLES, *CONSTANTS):
            raise InputError(f"a product needs a *, as in {name}*(...)")
        raise InputError(f"unknown function {name[:40]!r}{suggestion(name, FUNCTIONS)}")
    function, wanted = FUNCTIONS[name.lower()]
    if count != wanted and (wanted is not None or count < 2):
        raise InputError(f"{name} takes {wanted or 'two or more'} argument{'s' * (wanted != 1)}, not {count}")
    return function


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare | ast.BoolOp) or (
        isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    )


def _conditions(nodes: list[ast.expr]) -> list[ast.expr]:
    if not all(map(_is_condition, nodes)):
        raise InputError("'and', 'or', 'not' and 'if' need comparisons, as in x > 0 and y < 1")
    return nodes


def _constant(value: Any, node: ast.expr) -> _Term:
    if not np.isfinite(value):
        raise InputError(f"{_shown(node)} is not a finite number")
    number = np.float64(value)
    return lambda _: number


def _shown(node: ast.expr) -> str:
    if sum(1 for _ in ast.walk(node)) > MAX_FORMULA_DEPTH:
        return "a part of it"
    return repr(ast.unparse(node).replace(" ** ", "^")[:60])
