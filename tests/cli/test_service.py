"""The service file against the program that it starts."""

import configparser
import shlex
import sys
from pathlib import Path

import pytest

from flowmon._cli.main import _build_parser
from flowmon._cli.options import load_settings
from flowmon._recording.files import recordings_folder

CONFIG = Path(__file__).parents[2] / "config"


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is for Linux")
def test_it_resumes_from_the_one_folder_that_it_may_write_and_may_use_ports_and_sound(monkeypatch):
    unit = configparser.ConfigParser(interpolation=None)
    unit.read(CONFIG / "flowmon.service", "utf-8")
    service = unit["Service"]
    for pair in service["Environment"].split():
        monkeypatch.setenv(*pair.split("="))
    words = [word.replace("/etc/flowmon", str(CONFIG)) for word in shlex.split(service["ExecStart"])]
    args = _build_parser("run").parse_args(words[1:])
    assert args.resume
    assert recordings_folder(load_settings(args)) == Path("/var/lib", service["StateDirectory"])
    assert set(service["SupplementaryGroups"].split()) == {"dialout", "audio"}
