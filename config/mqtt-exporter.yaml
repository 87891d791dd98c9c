# Takes each aircraft's summary into Prometheus, through prometheus-mqtt-exporter. See docs/mqtt.md.
mqtt:
  server: tcp://127.0.0.1:1883
  topic_path: flowmon/+/summary
  device_id_regex: flowmon/(?P<deviceid>[^/]+)/summary
cache:
  timeout: 5s  # a figure goes when its aircraft is silent, or no longer knows it
metrics:
  - {mqtt_name: lambda_per_mm, prom_name: flowmon_lambda_per_mm, type: gauge, help: Particles per mm of stream}
  - {mqtt_name: a1, prom_name: flowmon_particles_total, type: counter, help: Particles in this run}
  - {mqtt_name: rate_kg_ha, prom_name: flowmon_rate_kg_ha, type: gauge, help: Application rate}
  - {mqtt_name: target_kg_ha, prom_name: flowmon_target_kg_ha, type: gauge, help: The rate wanted}
  - {mqtt_name: mass_kg, prom_name: flowmon_mass_kg_total, type: counter, help: Spread in this run}
  - {mqtt_name: uncounted, prom_name: flowmon_uncounted, type: gauge, help: The totals are lower bounds}
  - {mqtt_name: hopper_kg, prom_name: flowmon_hopper_kg, type: gauge, help: Left in the hopper}
  - {mqtt_name: alert_count, prom_name: flowmon_alerts, type: gauge, help: Active alerts}
