import tomllib

import pytest

from reliakit.files.lines import line_of

TEXT = '''# a = [ "comment"
a = 1
"quoted.key" = "x = [ # not a comment"
list = [
  1,  # first ]
  { inner = [2,
             3], other.dotted = 'y' },
  [],
  {},
  [[4],
   [5]],
]
long = """
[fake]
b = \\""" "
"""
when = 1979-05-27 07:32:00

[ table . "sub table" ]
key = \'\'\'
c = 1\'\'\'\'
last = true

[[group]]
x = 1
[[group]]
[group.sweep]
"n, m" = [[1, 2],
          [3, 4]]
[[group.inner]]
[[group.inner]]
y = 2
'''


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("keys", "line"),
    [
        (("a",), 2),
        (("quoted.key",), 3),
        (("list",), 4),
        (("list", 0), 5),
        (("list", 1, "inner", 1), 7),
        (("list", 1, "other", "dotted"), 7),
        (("list", 2), 8),
        (("list", 3), 9),
        (("list", 4, 1, 0), 11),
        (("when",), 17),
        (("table",), 19),
        (("table", "sub table", "last"), 22),
        (("group", 0, "x"), 25),
        (("group", 1), 26),
        (("group", 1, "sweep", "n, m", 1), 29),
        (("group", 1, "inner", 1, "y"), 32),
    ],
)
def test_each_key_is_found_on_its_line(keys, line, newline):
    text = TEXT.replace("\n", newline)
    value = tomllib.loads(text)
    for key in keys:
        value = value[key]
    assert line_of(text, keys) == line
