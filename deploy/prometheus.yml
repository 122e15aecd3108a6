# What Prometheus needs to scrape netkrig and alert on it.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: netkrig
    static_configs:
      - targets: ["127.0.0.1:9640"]
    # authorization:
    #   credentials_file: /etc/prometheus/netkrig-token
