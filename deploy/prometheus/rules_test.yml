# promtool test rules deploy/prometheus/rules_test.yml.
# Each test has a deployment `bad`, which must fire, and look-alikes that must not.
rule_files: [rules.yml]

tests:
  - name: one process goes, then the other
    interval: 1m
    input_series:
      - { series: 'up{job="comove", instance="a"}', values: 1x4 0x30 }
      - { series: 'up{job="comove", instance="b"}', values: 1x19 0x15 }
    alert_rule_test:
      - { eval_time: 8m, alertname: ComoveProcessDown }
      - { eval_time: 15m, alertname: ComoveDown }
      - eval_time: 15m
        alertname: ComoveProcessDown
        exp_alerts:
          - exp_labels: { severity: warning, job: comove, instance: a }
            exp_annotations: { summary: a does not answer. Read its log. }
      - { eval_time: 30m, alertname: ComoveProcessDown }
      - eval_time: 30m
        alertname: ComoveDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No comove process answers. Read their logs, and check Prometheus' token.

  - name: a loop that is stuck between restarts, and one that had a blip
    interval: 1m
    input_series:
      - { series: 'comove_loop_healthy{instance="bad", loop="route"}', values: 1 0 0 1 0 0 1 0 0 1 0 }
      - { series: 'comove_loop_healthy{instance="blip", loop="route"}', values: 1x7 0 1 1 }
    alert_rule_test:
      - eval_time: 10m
        alertname: ComoveLoopStuck
        exp_alerts:
          - exp_labels: { severity: critical, instance: bad, loop: route }
            exp_annotations: { summary: The route loop of bad is stuck. Its log says why. }

  - name: stalls, restarts, restores and differing configs that last, or pass
    interval: 1m
    input_series:
      - { series: 'comove_monitor_stalled{name="bad", monitor="a", cause="fit"}', values: 0x9 1x20 }
      - { series: 'comove_monitor_stalled{name="blip", monitor="a", cause="fit"}', values: 0x24 1x1 }
      - { series: 'comove_loop_restarts_total{instance="bad", loop="route"}', values: 0+1x30 }
      - { series: 'comove_loop_restarts_total{instance="blip", loop="route"}', values: 0x19 2x10 }
      - { series: 'comove_restore_progress{instance="bad"}', values: 0+0.01x30 }
      - { series: 'comove_restore_progress{instance="blip"}', values: 1x21 0+0.2x4 }
      - { series: 'comove_standing_by{instance="bad"}', values: 1x30 }
      - { series: 'comove_standing_by{instance="blip"}', values: 0x19 1x10 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveRowsStalled
        exp_alerts:
          - exp_labels: { severity: critical, name: bad, monitor: a, cause: fit }
            exp_annotations: { summary: Rows of a wait for a fit. The log says more. }
      - eval_time: 25m
        alertname: ComoveLoopRestarting
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad, loop: route }
            exp_annotations: { summary: The route loop of bad keeps failing. Its log says why. }
      - eval_time: 25m
        alertname: ComoveRestoreSlow
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: bad is still restoring. Check that the state topic is compacted.
      - eval_time: 25m
        alertname: ComoveConfigsDiffer
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: bad stands by while another config runs. Stop the wrong one. }

  - name: a scheduler without workers, and one that is out of reach
    interval: 1m
    input_series:
      - { series: 'comove_dask_workers{instance="bad"}', values: 2x2 0x10 }
      - { series: 'comove_dask_connected{instance="bad"}', values: 1x13 }
      - { series: 'comove_dask_workers{instance="away"}', values: 0x13 }
      - { series: 'comove_dask_connected{instance="away"}', values: 0x13 }
    alert_rule_test:
      - eval_time: 10m
        alertname: ComoveNoDaskWorkers
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations: { summary: "The Dask scheduler of bad has no workers, so no fit can run." }

  - name: lag that grows, shrinks or is small
    interval: 1m
    input_series:
      - { series: 'comove_lag_records{name="bad", loop="route"}', values: 0+500x30 }
      - { series: 'comove_lag_records{name="catching-up", loop="route"}', values: 90000-1000x30 }
      - { series: 'comove_lag_records{name="small", loop="route"}', values: 0+10x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveFallingBehind
        exp_alerts:
          - exp_labels: { severity: warning, name: bad, loop: route }
            exp_annotations: { summary: The route loop of bad cannot keep up. Add processes. }

  - name: one result in ten is slow, or none
    interval: 1m
    input_series:
      - { series: 'comove_latency_seconds_bucket{name="bad", le="5.0"}', values: 0+90x30 }
      - { series: 'comove_latency_seconds_bucket{name="bad", le="10.0"}', values: 0+100x30 }
      - { series: 'comove_latency_seconds_bucket{name="bad", le="+Inf"}', values: 0+100x30 }
      - { series: 'comove_latency_seconds_bucket{name="quick", le="5.0"}', values: 0+100x30 }
      - { series: 'comove_latency_seconds_bucket{name="quick", le="+Inf"}', values: 0+100x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveSlow
        exp_alerts:
          - exp_labels: { severity: warning, name: bad }
            exp_annotations:
              summary: Results of bad take over 5 s. Look for late fits and busy cores.

  - name: a stalled watermark, a monthly panel and a closed market
    interval: 1m
    input_series:
      - { series: 'comove_watermark_age_seconds{name="bad", monitor="oil"}', values: 1+60x30 }
      - { series: 'comove_watermark_age_seconds{name="bad", monitor="macro"}', values: 900000+60x30 }
      - { series: 'comove_ticks_total{name="bad"}', values: 0+100x30 }
      - { series: 'comove_watermark_age_seconds{name="closed", monitor="oil"}', values: 1+60x30 }
      - { series: 'comove_ticks_total{name="closed"}', values: 100x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveWatermarkStalled
        exp_alerts:
          - exp_labels: { severity: warning, name: bad, monitor: oil }
            exp_annotations:
              summary: Ticks arrive, but the rows of oil no longer close. Check its feed.

  - name: all rejected, a small share, and one on a quiet topic
    interval: 1m
    input_series:
      - { series: 'comove_rejects_total{name="bad"}', values: 0+5x30 }
      - { series: 'comove_ticks_total{name="bad"}', values: 0x30 }
      - { series: 'comove_rejects_total{name="busy"}', values: 0+5x30 }
      - { series: 'comove_ticks_total{name="busy"}', values: 0+1000x30 }
      - { series: 'comove_rejects_total{name="quiet"}', values: 0x14 1x15 }
      - { series: 'comove_ticks_total{name="quiet"}', values: 0x30 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveRejectingTicks
        exp_alerts:
          - exp_labels: { severity: warning, name: bad }
            exp_annotations:
              summary: bad rejects over 1% of its input. `comove tail CONFIG rejects` says why.

  - name: failing fits and quiet input, but not a bubble or a single failure
    interval: 1m
    input_series:
      - { series: 'comove_open_alerts{name="bad", monitor="a", kind="failed-fits"}', values: 1x30 }
      - { series: 'comove_fit_failures_total{name="bad", monitor="b"}', values: 0+1x30 }
      - { series: 'comove_open_alerts{name="bad", monitor="c", kind="stale"}', values: 1x30 }
      - { series: 'comove_open_alerts{name="fine", monitor="d", kind="stale"}', values: 0x30 }
      - { series: 'comove_open_alerts{name="fine", monitor="d", kind="bubble"}', values: 1x30 }
      - { series: 'comove_fit_failures_total{name="fine", monitor="d"}', values: 0x14 1x15 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveFitsFailing
        exp_alerts:
          - exp_labels: { severity: warning, name: bad, monitor: a }
            exp_annotations: { summary: "Fits of a keep failing. `comove tail CONFIG fits` says why." }
          - exp_labels: { severity: warning, name: bad, monitor: b }
            exp_annotations: { summary: "Fits of b keep failing. `comove tail CONFIG fits` says why." }
      - eval_time: 25m
        alertname: ComoveStaleInput
        exp_alerts:
          - exp_labels: { severity: warning, name: bad, monitor: c }
            exp_annotations:
              summary: Input of c has gone quiet. `comove tail CONFIG alerts` says which.

  - name: Dask and a webhook are away for long, or briefly
    interval: 1m
    input_series:
      - { series: 'comove_dask_connected{instance="bad"}', values: 1x9 0x20 }
      - { series: 'comove_dask_connected{instance="blip"}', values: 1x22 0x3 }
      - { series: 'comove_webhook_failures_total{name="bad", webhook="desk"}', values: 0+1x30 }
      - { series: 'comove_webhook_failures_total{name="blip", webhook="desk"}', values: 0x19 1+1x5 }
    alert_rule_test:
      - eval_time: 25m
        alertname: ComoveDaskUnreachable
        exp_alerts:
          - exp_labels: { severity: warning, instance: bad }
            exp_annotations:
              summary: bad cannot reach Dask, so its fits grow old. Check the scheduler.
      - eval_time: 25m
        alertname: ComoveWebhookFailing
        exp_alerts:
          - exp_labels: { severity: critical, name: bad, webhook: desk }
            exp_annotations: { summary: Alerts are queued for webhook desk. Check its endpoint. }
