# Alerts on comove's own health. Alerts on the markets go out through its webhooks.
# Monitors and partitions move between processes, so most rules aggregate over them.
groups:
  - name: comove
    rules:
      - alert: ComoveDown
        expr: absent(up{job="comove"} == 1)
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: No comove process answers. Read their logs, and check Prometheus' token.

      - alert: ComoveProcessDown
        expr: up{job="comove"} == 0 and on (job) up{job="comove"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer. Read its log."

      # A process that its probe keeps restarting looks healthy for a moment each time.
      - alert: ComoveLoopStuck
        expr: avg_over_time(comove_loop_healthy[5m]) < 0.6
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The {{ $labels.loop }} loop of {{ $labels.instance }} is stuck. Its log says why."

      - alert: ComoveRowsStalled
        expr: max by (name, monitor, cause) (comove_monitor_stalled) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "Rows of {{ $labels.monitor }} wait for a {{ $labels.cause }}. The log says more."

      # A rebalance or a lost broker costs a restart or two.
      - alert: ComoveLoopRestarting
        expr: increase(comove_loop_restarts_total[15m]) > 5
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.loop }} loop of {{ $labels.instance }} keeps failing. Its log says why."

      - alert: ComoveRestoreSlow
        expr: comove_restore_progress < 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is still restoring. Check that the state topic is compacted."

      # A rolling change is over in minutes.
      - alert: ComoveConfigsDiffer
        expr: comove_standing_by == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} stands by while another config runs. Stop the wrong one."

      # A long backlog that is being worked off needs nobody.
      - alert: ComoveFallingBehind
        expr: |
          sum by (name, loop) (comove_lag_records) > 1000
          and deriv(sum by (name, loop) (comove_lag_records)[10m:1m]) >= 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.loop }} loop of {{ $labels.name }} cannot keep up. Add processes."

      - alert: ComoveSlow
        expr: histogram_quantile(0.99, sum by (name, le) (rate(comove_latency_seconds_bucket[5m]))) > 5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Results of {{ $labels.name }} take over 5 s. Look for late fits and busy cores."

      # A slow panel's watermark is always old, so only a monitor that was near the present counts.
      - alert: ComoveWatermarkStalled
        expr: |
          min by (name, monitor) (comove_watermark_age_seconds) > 600
          and min by (name, monitor) (min_over_time(comove_watermark_age_seconds[6h])) < 60
          and on (name) sum by (name) (rate(comove_ticks_total[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Ticks arrive, but the rows of {{ $labels.monitor }} no longer close. Check its feed."

      # A count keeps one bad message on a quiet topic from being a large share.
      - alert: ComoveRejectingTicks
        expr: |
          sum by (name) (increase(comove_rejects_total[15m])) > 10
          and sum by (name) (rate(comove_rejects_total[15m]))
            > 0.01 * sum by (name) (rate(comove_ticks_total[15m]))
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.name }} rejects over 1% of its input. `comove tail CONFIG rejects` says why."

      # comove keeps this episode open until a fit succeeds, however slow the monitor's clock is.
      - alert: ComoveFitsFailing
        expr: |
          sum by (name, monitor) (comove_open_alerts{kind="failed-fits"}) > 0
          or sum by (name, monitor) (increase(comove_fit_failures_total[1h])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Fits of {{ $labels.monitor }} keep failing. `comove tail CONFIG fits` says why."

      - alert: ComoveStaleInput
        expr: sum by (name, monitor) (comove_open_alerts{kind="stale"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Input of {{ $labels.monitor }} has gone quiet. `comove tail CONFIG alerts` says which."

      - alert: ComoveDaskUnreachable
        expr: comove_dask_connected == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot reach Dask, so its fits grow old. Check the scheduler."

      - alert: ComoveNoDaskWorkers
        expr: comove_dask_workers == 0 and comove_dask_connected == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The Dask scheduler of {{ $labels.instance }} has no workers, so no fit can run."

      - alert: ComoveWebhookFailing
        expr: sum by (name, webhook) (increase(comove_webhook_failures_total[3m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Alerts are queued for webhook {{ $labels.webhook }}. Check its endpoint."
