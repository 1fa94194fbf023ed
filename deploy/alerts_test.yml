rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'faultrank_top_probability{model="shop", method="exact"}', values: 0.001 0.001 0.05 0.05 0.05}
      - {series: 'faultrank_refusals_total{reason="STORAGE_FULL"}', values: 0 0 0 3 9}
    alert_rule_test:
      - {eval_time: 1m, alertname: FaultrankRiskHigh, exp_alerts: []}
      - eval_time: 4m
        alertname: FaultrankRiskHigh
        exp_alerts:
          - exp_labels: {model: shop, method: exact}
            exp_annotations: {summary: The top event of shop is likelier than 1%.}
      - eval_time: 4m
        alertname: FaultrankStorageRefusesWrites
        exp_alerts:
          - exp_labels: {reason: STORAGE_FULL}
            exp_annotations: {summary: "Changes are being refused, so rankings are going out of date."}
  - interval: 1m
    input_series:
      - {series: 'faultrank_top_event_probability{model="shop", top_event="pay", method="exact"}', values: 0.001 0.05 0.05 0.05 1}
      - {series: 'faultrank_top_event_slo{model="shop", top_event="pay"}', values: 0.999x4}
      - {series: 'faultrank_top_event_occurred{model="shop", top_event="pay"}', values: 0 0 0 0 1}
      - {series: 'faultrank_top_event_leading_cause{model="shop", top_event="pay", cause="zone-a"}', values: 1x4}
    alert_rule_test:
      - {eval_time: 1m, alertname: FaultrankSloAtRisk, exp_alerts: []}
      - eval_time: 2m
        alertname: FaultrankSloAtRisk
        exp_alerts:
          - exp_labels: {model: shop, top_event: pay}
            exp_annotations:
              summary: pay of shop is down with probability 0.05, more than its SLO allows. The leading cause is zone-a.
      - {eval_time: 4m, alertname: FaultrankSloAtRisk, exp_alerts: []}
      - eval_time: 4m
        alertname: FaultrankOutage
        exp_alerts:
          - exp_labels: {model: shop, top_event: pay}
            exp_annotations: {summary: pay of shop is down. Start by repairing zone-a.}
