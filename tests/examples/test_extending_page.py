"""The page on extending quotes code that the tests run."""

import re
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs/extending.md").read_text(encoding="utf-8")
FILES = [path for kind in ("py", "yaml") for path in (ROOT / "examples").rglob(f"*.{kind}")]
BLOCKS = re.findall(r"```(?:python|yaml|sh)\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize("block", BLOCKS, ids=range(len(BLOCKS)))
def test_a_block_is_part_of_an_example(block):
    sources = "".join(path.read_text(encoding="utf-8") for path in FILES)
    # The formatter spaces methods further apart once they stand outside their class.
    block, sources = (re.sub(r"\n{3,}", "\n\n", text) for text in (block, sources))
    assert any(textwrap.indent(block, " " * depth) in sources for depth in (0, 4, 8))
