"""config/mqtt-exporter.yaml in Debian's prometheus-mqtt-exporter."""

import contextlib
import re
from pathlib import Path

from flowmon._mqtt.summary import Summarizer
from tests.support.aircraft import DUCT_LOW, reading
from tests.support.brokers import HOST, Client, free_port, mosquitto, tool
from tests.support.ground_page import ask
from tests.support.processes import running, wait_for

RECIPE = Path(__file__).parents[2] / "config/mqtt-exporter.yaml"


def scrape(port, aircraft):
    """Only figures with no timestamp count: Prometheus would keep the others after they have gone."""
    with contextlib.suppress(ConnectionError):
        text = ask(f"http://{HOST}:{port}/metrics")[1].decode()
        found = re.findall(rf'^flowmon_(\w+){{sensor="{aircraft}".*}} (\S+)$', text, re.MULTILINE)
        return {name: float(value) for name, value in found}
    return {}


def test_the_recipe_exports_each_aircraft_and_no_figure_that_is_unknown(tmp_path):
    exporter, config, web_port = tool("prometheus-mqtt-exporter"), tmp_path / "exporter.yaml", free_port()
    flying = reading(a1=5e6, lambda_per_mm=4.5, uncounted=True, alerts=(DUCT_LOW,))
    bench = reading(id="bench", a1=7.0, lambda_per_mm=None, rate_kg_ha=None, mass_kg=None, hopper_kg=None)
    with mosquitto(tmp_path) as port, Client(port) as sky:
        for one in (flying, bench):
            sky.publish(f"flowmon/{one.id}/summary", Summarizer().summarize(one), retain=True)
        config.write_text(RECIPE.read_text().replace(":1883", f":{port}"))
        with running(exporter, "-config", config, "-listen-address", HOST, "-listen-port", web_port):
            wait_for(lambda: "alerts" in scrape(web_port, "bench") and "alerts" in scrape(web_port, "N802AT"))
            assert scrape(web_port, "bench") == {"particles_total": 7, "target_kg_ha": 72, "alerts": 0}
            assert scrape(web_port, "N802AT") == {
                "lambda_per_mm": 4.5,
                "particles_total": 5e6,
                "rate_kg_ha": 72.7,
                "target_kg_ha": 72,
                "mass_kg_total": 912.4,
                "uncounted": 1,
                "hopper_kg": 587.6,
                "alerts": 1,
            }
