# For `promtool test rules`. Each alert is quiet after 30 ordinary minutes and fires after 30 bad.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="faultwatch", instance="a"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: FaultwatchDown, eval_time: 30m}
      - alertname: FaultwatchDown
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No API answers, so no samples are taken and no alarms are shown.

  - interval: 1m
    input_series:
      - {series: 'up{job="faultwatch", instance="a"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: FaultwatchApiDown, eval_time: 30m}
      - alertname: FaultwatchApiDown
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, job: faultwatch, instance: a}
            exp_annotations:
              summary: The API at a does not answer.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_store_up{instance="a"}', values: 1x30 0x30}
    alert_rule_test:
      - {alertname: FaultwatchStoreDown, eval_time: 30m}
      - alertname: FaultwatchStoreDown
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: The API at a cannot use the store, and refuses samples.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_partitions_unowned{instance="a"}', values: 0x29 8 8x30}
      - {series: 'faultwatch_partitions_unowned{instance="b"}', values: 0x29 8 8x30}
    alert_rule_test:
      - {alertname: FaultwatchNoWorker, eval_time: 30m}
      - alertname: FaultwatchNoWorker
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: 8 partitions have no worker; their channels are not monitored.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_lag_seconds{partition="3"}', values: 2x30 90x30}
    alert_rule_test:
      - {alertname: FaultwatchLagging, eval_time: 30m}
      - alertname: FaultwatchLagging
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Samples wait 1m 30s to be judged; add workers.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_backlog_bytes{partition="3"}', values: 50x30 90x30}
      - {series: 'faultwatch_backlog_limit_bytes', values: 100x61}
    alert_rule_test:
      - {alertname: FaultwatchBacklogFilling, eval_time: 30m}
      - alertname: FaultwatchBacklogFilling
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: A backlog is 90% full; then samples get 429.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_http_responses_total{status="202"}', values: 0+60x61}
      - {series: 'faultwatch_http_responses_total{status="503"}', values: 0x20 9x9 9+60x30}
    alert_rule_test:
      - {alertname: FaultwatchRefusing, eval_time: 30m}
      - alertname: FaultwatchRefusing
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, status: "503"}
            exp_annotations:
              summary: Requests keep getting 503; the store may be full or lack a replica.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_samples_processed_total', values: 0+60x30 1800x30}
      - {series: 'faultwatch_channels{mode="monitoring"}', values: 5x61}
    alert_rule_test:
      - {alertname: FaultwatchNoSamples, eval_time: 30m}
      - alertname: FaultwatchNoSamples
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: No channel has had a sample for 20 minutes; check the gateways.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_samples_dropped_total{reason="unknown_channel"}', values: 7x55 8x5}
    alert_rule_test:
      - {alertname: FaultwatchSamplesDropped, eval_time: 30m}
      - alertname: FaultwatchSamplesDropped
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, reason: unknown_channel}
            exp_annotations:
              summary: Samples reach no monitor (unknown_channel); see /v1/status.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_samples_irregular_total{reason="late"}', values: 0+1x30 80+50x30}
      - {series: 'faultwatch_samples_processed_total', values: 0+1000x61}
    alert_rule_test:
      - {alertname: FaultwatchSamplesLate, eval_time: 30m}
      - alertname: FaultwatchSamplesLate
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: 5% of samples come too late; check the clocks.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_entries_rejected_total', values: 7x55 8x5}
    alert_rule_test:
      - {alertname: FaultwatchEntriesRejected, eval_time: 30m}
      - alertname: FaultwatchEntriesRejected
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Stream entries were set aside; /v1/status shows them.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_channels{mode="failed"}', values: 0x30 2x30}
      - {series: 'faultwatch_channels{mode="monitoring"}', values: 5x61}
    alert_rule_test:
      - {alertname: FaultwatchChannelFailed, eval_time: 30m}
      - alertname: FaultwatchChannelFailed
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: 2 channels have failed and are not monitored until defined again.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_webhook_backlog{webhook="pager"}', values: 0x27 3 0 3 40x30}
    alert_rule_test:
      - {alertname: FaultwatchWebhookBehind, eval_time: 30m}
      - alertname: FaultwatchWebhookBehind
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, webhook: pager}
            exp_annotations:
              summary: The webhook pager is 40 events behind.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_webhook_refused{webhook="pager"}', values: 0x30 2x30}
    alert_rule_test:
      - {alertname: FaultwatchWebhookRefused, eval_time: 30m}
      - alertname: FaultwatchWebhookRefused
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning, webhook: pager}
            exp_annotations:
              summary: The webhook pager has refused 2 events.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_archive_up', values: 1x28 0 0 0x30}
    alert_rule_test:
      - {alertname: FaultwatchArchiveFailing, eval_time: 30m}
      - alertname: FaultwatchArchiveFailing
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The archive cannot be written; its rows are filling the store.

  - interval: 1m
    input_series:
      - {series: 'faultwatch_refusing', values: 0x29 1 1x30}
    alert_rule_test:
      - {alertname: FaultwatchOutOfRoom, eval_time: 30m}
      - alertname: FaultwatchOutOfRoom
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Samples are refused for want of room; /readyz gives the cause.
