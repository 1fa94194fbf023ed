# Example Prometheus rules. Set the thresholds to your own error budget.
groups:
  - name: faultrank
    rules:
      - alert: FaultrankNotReady
        expr: up{job="faultrank"} == 0 or faultrank_ready == 0
        for: 2m
        annotations:
          summary: The server is down or still restoring its models.
      - alert: FaultrankStorageRefusesWrites
        expr: increase(faultrank_refusals_total{reason=~"STORAGE_FULL|STORAGE_FAILED"}[5m]) > 0
        annotations:
          summary: Changes are being refused, so rankings are going out of date.
      - alert: FaultrankInternalErrors
        expr: increase(faultrank_refusals_total{reason="INTERNAL"}[15m]) > 0
        annotations:
          summary: The log has a traceback worth reporting.
      # The cause is looked up for the text, as a label that changes would start the alert anew.
      - alert: FaultrankOutage
        expr: faultrank_top_event_occurred == 1
        annotations:
          summary: >-
            {{ $labels.top_event }} of {{ $labels.model }} is down.
            {{ with printf "faultrank_top_event_leading_cause{model=%q,top_event=%q}" $labels.model $labels.top_event | query -}}
            Start by repairing {{ . | first | label "cause" }}.
            {{- end }}
      - alert: FaultrankSloAtRisk
        expr: >-
          max without (method) (faultrank_top_event_probability) > (1 - faultrank_top_event_slo) * (1 + 1e-9)
          unless faultrank_top_event_occurred == 1
        for: 1m
        annotations:
          summary: >-
            {{ $labels.top_event }} of {{ $labels.model }} is down with probability {{ printf "%.3g" $value }}, more than its SLO allows.
            {{ with printf "faultrank_top_event_leading_cause{model=%q,top_event=%q}" $labels.model $labels.top_event | query -}}
            The leading cause is {{ . | first | label "cause" }}.
            {{- end }}
      - alert: FaultrankNewSinglePoints
        expr: faultrank_top_event_new_single_points > 0
        for: 10m
        annotations:
          summary: >-
            {{ $labels.top_event }} of {{ $labels.model }} has lost redundancy, and has {{ $value }} new single points of failure.
            {{ with printf "faultrank_top_event_leading_cause{model=%q,top_event=%q}" $labels.model $labels.top_event | query -}}
            The leading cause is {{ . | first | label "cause" }}.
            {{- end }}
      - alert: FaultrankNoFigures
        expr: faultrank_top_event_refused == 1
        for: 5m
        annotations:
          summary: "{{ $labels.top_event }} of {{ $labels.model }} has no figures ({{ $labels.reason }})."
      - alert: FaultrankRiskHigh
        expr: faultrank_top_probability > 0.01
        for: 1m
        annotations:
          summary: "The top event of {{ $labels.model }} is likelier than 1%."
      - alert: FaultrankModelNotFed
        expr: time() - faultrank_model_update_timestamp_seconds > 900
        annotations:
          summary: "{{ $labels.model }} has had no change for 15 minutes."
      - alert: FaultrankStaleInputs
        expr: faultrank_stale_inputs > 0
        for: 5m
        annotations:
          summary: "The figures of {{ $labels.model }} rest on stale inputs; its ranking names them."
      - alert: FaultrankRankingLate
        expr: faultrank_model_revision unless on (instance, model) faultrank_top_probability
        for: 5m
        annotations:
          summary: "{{ $labels.model }} takes over a second to rank."
      - alert: FaultrankSubscriberBehind
        expr: faultrank_subscriber_lag_revisions > 10000
        for: 5m
        annotations:
          summary: "A subscriber of {{ $labels.model }} has stopped reading."
