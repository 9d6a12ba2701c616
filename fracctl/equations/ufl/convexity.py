"""Proving from its expression that a form is affine or convex. False means only that no proof was found."""

from collections.abc import Callable, Collection
from enum import IntEnum
from functools import cache
from typing import Any

import ufl
from ufl import classes
from ufl.algorithms.expand_indices import expand_indices
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.corealg.traversal import unique_post_traversal

type Expr = ufl.core.expr.Expr


class _Degree(IntEnum):
    CONSTANT = 0
    AFFINE = 1
    OTHER = 2


_LINEAR_OPERATORS = (
    *(classes.Sum, classes.Indexed, classes.IndexSum, classes.ComponentTensor, classes.ListTensor),
    *(classes.Grad, classes.Restricted, classes.Variable, classes.Conj, classes.Real),
)


def is_affine(form: ufl.Form, unknowns: Collection[Any]) -> bool:
    """Whether a form, its derivatives expanded, is affine in these Functions jointly.

    A second derivative that vanishes would not do: that of a step function does too.
    """
    integrands = (integral.integrand() for integral in form.integrals())
    return all(_degrees(integrand, unknowns)[integrand] <= _Degree.AFFINE for integrand in integrands)


def _degrees(expression: Expr, unknowns: Collection[Any]) -> dict[Expr, int]:
    """The degree of each subexpression."""
    unknowns = set(unknowns)
    degrees: dict[Expr, int] = {}
    for node in unique_post_traversal(expression):
        parts = [degrees[operand] for operand in node.ufl_operands]
        if not any(parts):
            degrees[node] = _Degree.AFFINE if node in unknowns else _Degree.CONSTANT
        elif isinstance(node, classes.Product):
            degrees[node] = min(sum(parts), _Degree.OTHER)
        elif (
            isinstance(node, _LINEAR_OPERATORS)
            or (isinstance(node, classes.Division) and not parts[1])
            or (isinstance(node, classes.Conditional) and not parts[0])
        ):
            degrees[node] = max(parts)
        else:
            degrees[node] = _Degree.OTHER
    return degrees


def is_convex(form: ufl.Form, unknowns: Collection[Any], never_negative: Callable[[Any], bool]) -> bool:
    """Whether a functional is convex in these Functions, by the rules of disciplined convex programming.

    `never_negative` tells that of another Function, or of a Constant.
    """
    try:
        integrands = [expand_indices(part.integrand()) for part in remove_complex_nodes(form).integrals()]
    except ValueError:  # UFL cannot write every operator out in components
        return False
    return all(_Rules(integrand, unknowns, never_negative).convex(integrand) for integrand in integrands)


class _Rules:
    def __init__(self, root: Expr, unknowns: Collection[Any], never_negative: Callable[[Any], bool]) -> None:
        self._degree = _degrees(root, unknowns)
        self._never_negative = never_negative
        self.convex, self._nonnegative = cache(self._is_convex), cache(self._is_nonnegative)

    def _is_convex(self, node: Expr) -> bool:
        if self._degree[node] <= _Degree.AFFINE:
            return True
        parts = node.ufl_operands
        match node:
            case classes.Sum() | classes.MaxValue() | classes.Exp() | classes.Restricted():
                return all(map(self.convex, parts))
            case classes.Conditional():
                return not self._degree[parts[0]] and all(map(self.convex, parts[1:]))
            case classes.Abs():
                return self._has_convex_size(parts[0])
            case classes.Power() if isinstance(parts[1], classes.RealValue) and float(parts[1]) >= 1:
                is_even = float(parts[1]) % 2 == 0
                return self._has_convex_size(parts[0]) and (is_even or self._nonnegative(parts[0]))
            case classes.Product() | classes.Division():
                return self._is_convex_product(*_factors(node))
        return False

    def _is_convex_product(self, factors: list[Expr], divisors: list[Expr]) -> bool:
        varying = [factor for factor in factors if self._degree[factor]]
        fixed = [factor for factor in factors if not self._degree[factor]]
        if any(self._degree[divisor] for divisor in divisors) or not self._all_nonnegative(fixed + divisors):
            return False
        if len(varying) == 1:
            return self.convex(varying[0])
        return len(varying) == 2 and varying[0] == varying[1] and self._has_convex_size(varying[0])

    def _has_convex_size(self, node: Expr) -> bool:
        return self._degree[node] <= _Degree.AFFINE or (self.convex(node) and self._nonnegative(node))

    def _all_nonnegative(self, factors: list[Expr]) -> bool:
        return all(self._nonnegative(factor) or factors.count(factor) % 2 == 0 for factor in factors)

    def _is_nonnegative(self, node: Expr) -> bool:
        parts = node.ufl_operands
        match node:
            case classes.Zero() | classes.Abs() | classes.Exp() | classes.Sqrt():
                return True
            case classes.RealValue():
                return float(node) >= 0
            case classes.Coefficient() | classes.Constant():
                return not self._degree[node] and self._never_negative(node)
            case classes.Indexed():
                return self._nonnegative(parts[0])
            case classes.Sum() | classes.MinValue() | classes.Restricted():
                return all(map(self._nonnegative, parts))
            case classes.MaxValue():
                return any(map(self._nonnegative, parts))
            case classes.Conditional():
                return all(map(self._nonnegative, parts[1:]))
            case classes.Power():
                is_even = isinstance(parts[1], classes.RealValue) and float(parts[1]) % 2 == 0
                return is_even or self._nonnegative(parts[0])
            case classes.Product() | classes.Division():
                factors, divisors = _factors(node)
                return self._all_nonnegative(factors + divisors)
        return False


def _factors(node: Expr) -> tuple[list[Expr], list[Expr]]:
    """The factors and the divisors of nested products and quotients."""
    if isinstance(node, classes.Product):
        (first, below_first), (second, below_second) = map(_factors, node.ufl_operands)
        return first + second, below_first + below_second
    if isinstance(node, classes.Division):
        factors, divisors = _factors(node.ufl_operands[0])
        return factors, [*divisors, node.ufl_operands[1]]
    return [node], []
