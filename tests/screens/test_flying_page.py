import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
COLOURS = {"warning": "red", "caution": "amber"}


def test_the_pilots_page_lists_each_alert_that_the_monitor_raises():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "flowmon/_monitor").glob("*.py"))
    raised = {(code, COLOURS[level]) for code, level in re.findall(r'cause\(\s*"(\w+)",\s*"(\w+)"', source)}
    page = (ROOT / "docs/flying.md").read_text("utf-8")
    assert len(raised) > 10
    assert set(re.findall(r"^\| `(\w+)` \| (red|amber) \|", page, re.MULTILINE)) == raised
