# These watch Faultwatch, not the plant. Every API reports the store's figures, hence the `max`.
groups:
  - name: faultwatch
    rules:
      - alert: FaultwatchDown
        expr: absent(up{job="faultwatch"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No API answers, so no samples are taken and no alarms are shown.

      - alert: FaultwatchApiDown
        expr: up{job="faultwatch"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The API at {{ $labels.instance }} does not answer.

      - alert: FaultwatchStoreDown
        expr: faultwatch_store_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The API at {{ $labels.instance }} cannot use the store, and refuses samples.

      - alert: FaultwatchNoWorker
        expr: max by (job) (faultwatch_partitions_unowned) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} partitions have no worker; their channels are not monitored."

      - alert: FaultwatchLagging
        expr: max by (job) (faultwatch_lag_seconds) > 30
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Samples wait {{ $value | humanizeDuration }} to be judged; add workers.

      - alert: FaultwatchBacklogFilling
        expr: >-
          max by (job) (faultwatch_backlog_bytes) / min by (job) (faultwatch_backlog_limit_bytes)
          > 0.8
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A backlog is {{ $value | humanizePercentage }} full; then samples get 429.

      - alert: FaultwatchRefusing
        expr: sum by (job, status) (rate(faultwatch_http_responses_total{status=~"429|5.."}[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Requests keep getting {{ $labels.status }}; the store may be full or lack a replica.

      - alert: FaultwatchNoSamples
        expr: >-
          max by (job) (increase(faultwatch_samples_processed_total[15m])) == 0
          and max by (job) (faultwatch_channels{mode="monitoring"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No channel has had a sample for 20 minutes; check the gateways.

      - alert: FaultwatchSamplesDropped
        expr: max by (job, reason) (increase(faultwatch_samples_dropped_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Samples reach no monitor ({{ $labels.reason }}); see /v1/status.

      - alert: FaultwatchSamplesLate
        expr: >-
          max by (job) (rate(faultwatch_samples_irregular_total{reason="late"}[10m]))
          / max by (job) (rate(faultwatch_samples_processed_total[10m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value | humanizePercentage }} of samples come too late; check the clocks."

      - alert: FaultwatchEntriesRejected
        expr: max by (job) (increase(faultwatch_entries_rejected_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: Stream entries were set aside; /v1/status shows them.

      - alert: FaultwatchChannelFailed
        expr: max by (job) (faultwatch_channels{mode="failed"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} channels have failed and are not monitored until defined again."

      - alert: FaultwatchWebhookBehind
        expr: max by (job, webhook) (min_over_time(faultwatch_webhook_backlog[5m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The webhook {{ $labels.webhook }} is {{ $value }} events behind.

      - alert: FaultwatchWebhookRefused
        expr: max by (job, webhook) (faultwatch_webhook_refused) > 0
        labels: {severity: warning}
        annotations:
          summary: The webhook {{ $labels.webhook }} has refused {{ $value }} events.

      - alert: FaultwatchArchiveFailing
        expr: min by (job) (faultwatch_archive_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The archive cannot be written; its rows are filling the store.

      - alert: FaultwatchOutOfRoom
        expr: max by (job) (faultwatch_refusing) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Samples are refused for want of room; /readyz gives the cause.
