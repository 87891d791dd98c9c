import re
from pathlib import Path
from typing import get_args

from flowmon._model.codes import AlertCode

PAGE = (Path(__file__).parents[2] / "docs/flying.md").read_text("utf-8")


def test_the_pilots_page_lists_each_alert_that_the_monitor_can_raise():
    listed = re.findall(r"^\| `(\w+)` \| (?:red|amber|news) \|", PAGE, re.MULTILINE)
    assert sorted(listed) == sorted(get_args(AlertCode))
