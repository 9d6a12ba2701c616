"""Small cases."""

TRACKING = """\
[mesh]
shape = "rectangle"
bounds = [[-1, 1], [-1, 1]]
cells = [8, 8]

[time]
end = 0.3
steps = 4

[objective]
type = "tracking"
weight = 25
target = "5*t*max(x^2, y^2)"  # größer am Rand

[cost]
alpha = 2
beta = 0.2
gamma = 1
p = 1

[space]
s = 0.1
"""

HEAT = """\
[mesh]
shape = "interval"
bounds = [0, 1]
cells = 32

[time]
end = 1
steps = 8

[objective]
type = "heat"
conductivity = 0.1
target = "sin(pi*t) * (sin(pi*x) + 0.6*x*sin(3*pi*x))"

[cost]
alpha = 1e-4
beta = 1e-5
gamma = 2e-3
p = 1

[space]
s = 0.25
"""


def write_case(folder, text=TRACKING, *, encoding="utf-8"):
    path = folder / "case.toml"
    path.write_bytes(text.encode(encoding))
    return path
