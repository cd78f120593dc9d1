"""The manual names every code that a program can meet."""

import re
from pathlib import Path

from railthread.v1.timetable_pb2 import Reason, Status
from railthread_server import rules


def test_every_code_status_and_reason_is_documented():
    source = "".join(path.read_text() for path in Path(rules.__file__).parent.glob("*.py"))
    codes = set(re.findall(r'"([A-Z]+(?:_[A-Z]+)+)"', source))
    names = {name for name in Reason.keys() + Status.keys() if not name.endswith("UNSPECIFIED")}
    page = (Path(__file__).parents[2] / "docs/model.md").read_text(encoding="utf-8")
    assert len(codes) > 40
    assert (codes | names) - set(re.findall(r"`(\w+)`", page)) == set()
