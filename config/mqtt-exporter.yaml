# Takes each aircraft's summary into Prometheus, through prometheus-mqtt-exporter. See docs/mqtt.md.
mqtt:
  server: tcp://127.0.0.1:1883
  topic_path: flowmon/+/summary
  device_id_regex: flowmon/(?P<deviceid>[^/]+)/summary
cache:
  timeout: 5s  # a figure goes when its aircraft is silent, or no longer knows it
metrics:
  # With a timestamp, Prometheus would go on showing a figure for five minutes after it has gone.
  - &gauge {type: gauge, omit_timestamp: true, mqtt_name: hopper_kg, prom_name: flowmon_hopper_kg}
  - {<<: *gauge, mqtt_name: rate_kg_ha, prom_name: flowmon_rate_kg_ha}
  - {<<: *gauge, mqtt_name: target_kg_ha, prom_name: flowmon_target_kg_ha}
  - {<<: *gauge, mqtt_name: lambda_per_mm, prom_name: flowmon_lambda_per_mm}
  - {<<: *gauge, mqtt_name: alert_count, prom_name: flowmon_alerts}
  - {<<: *gauge, mqtt_name: a1, prom_name: flowmon_particles_total, type: counter}
  - {<<: *gauge, mqtt_name: mass_kg, prom_name: flowmon_mass_kg_total, type: counter}
  # While either of these is present, the totals are lower bounds.
  - {<<: *gauge, mqtt_name: uncounted, prom_name: flowmon_uncounted}
  - {<<: *gauge, mqtt_name: short, prom_name: flowmon_short}
