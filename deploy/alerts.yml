groups:
  - name: netkrig-network
    rules:
      - alert: NetkrigChange
        expr: netkrig_alert_paths
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $value }} paths have changed. The likeliest cause is {{ $labels.suspect }}{{ with
            $labels.tied_with }} or {{ . }}{{ end }}.

      - alert: NetkrigPathsDown
        expr: netkrig_down_paths > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} paths lose every packet. /api/v1/alerts lists them."

  - name: netkrig-data
    rules:
      - alert: NetkrigNoData
        expr: netkrig_has_data == 0 or netkrig_data_age_seconds > 3 * netkrig_interval_seconds
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No fresh measurements reach netkrig, so it knows nothing of the present.

      - alert: NetkrigExporterDown
        expr: netkrig_exporter_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The exporter at {{ $labels.site }} runs no probes.

      # When everything is stale, NetkrigNoData says so once.
      - alert: NetkrigSiteStale
        expr: >-
          netkrig_site_stale_ratio > 0.5
          unless on (job, instance) netkrig_stale_paths == netkrig_paths
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of the paths of {{ $labels.site }} are stale."

      - alert: NetkrigIntervalsTooNarrow
        expr: netkrig_interval_coverage_ratio < netkrig_interval_level_ratio - 0.15
        for: 2h
        labels: {severity: info}
        annotations:
          summary: Only {{ $value | humanizePercentage }} of probes fall inside their intervals.

  - name: netkrig-service
    rules:
      - alert: NetkrigDown
        expr: up{job="netkrig"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape netkrig.

      - alert: NetkrigFailing
        expr: netkrig_healthy == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: netkrig cannot write its database or run its epochs. See its log.

      - alert: NetkrigReloadFailed
        expr: netkrig_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: netkrig has refused a changed config or network and runs on the old one.
