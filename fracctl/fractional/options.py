"""The choices that define a fractional Laplacian, and which of them go together."""

from fracctl.runtime.errors import InputError, check_choice, check_number

KINDS = ("integral", "regional", "spectral")
BOUNDARIES = ("zero", "free")
FORMATS = ("auto", "dense", "hierarchical", "matrix-free")
TIGHTEST_RTOL = 1e-10
LOOSEST_RTOL = 1e-1


def resolve_kind(kind: str | None, *, flat: bool) -> str:
    """The kind that applies: the one given, or the default for a flat or a curved mesh."""
    if kind is None:
        return "integral" if flat else "spectral"
    check_choice("kind", kind, KINDS)
    if kind != "spectral" and not flat:
        raise InputError(
            f"the {kind} kind needs a flat domain, not a curved surface or line, nor a folded one. "
            'Use kind = "spectral".'
        )
    return kind


def resolve_boundary(kind: str, boundary: str | None, s: float, *, embedded: bool = False) -> str:
    """The boundary condition that applies: the one given, or the kind's default.

    An `embedded` mesh is a surface in space, or a line in a plane or in space.
    """
    check_choice("kind", kind, KINDS)
    if boundary is None:
        return "free" if kind == "regional" else "zero"
    check_choice("boundary", boundary, BOUNDARIES)
    if boundary == "free" and kind == "spectral" and not embedded:
        raise InputError(
            'boundary must be "zero" for the spectral kind, which is built on Dirichlet eigenpairs. Only on '
            'a face or an edge of a part may it be "free".'
        )
    if boundary == "free" and kind == "integral" and s >= 0.5:
        raise InputError(
            f'boundary = "free" needs s below 1/2 with the integral kind, not s = {s:g}: a jump at the '
            'boundary would have infinite energy. Use boundary = "zero" or the regional kind.'
        )
    return boundary


def check_format(kind: str, format: str) -> str:
    """Return `format` if the kind has it."""
    check_choice("format", format, FORMATS)
    compressed = "matrix-free" if kind == "spectral" else "hierarchical"
    if format not in ("auto", "dense", compressed):
        raise InputError(
            f'format must be "auto", "dense" or "{compressed}" for the {kind} kind, not "{format}"'
        )
    return format


def check_rtol(rtol: float) -> float:
    """Return `rtol` if double precision can meet it."""
    return check_number("rtol", rtol, at_least=TIGHTEST_RTOL, at_most=LOOSEST_RTOL)
