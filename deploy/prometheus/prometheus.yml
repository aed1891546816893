# What to add to a Prometheus configuration. The rules expect the job's name.
rule_files: [alerts.yml]
scrape_configs:
  - job_name: faultwatch
    scrape_interval: 15s
    authorization:
      credentials_file: faultwatch.token # from `faultwatch token prometheus`
    static_configs:
      - targets: ["127.0.0.1:8000"] # every API, each by its own address
