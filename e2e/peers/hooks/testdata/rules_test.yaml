# Everything is well for 20 minutes, and then everything is wrong.
rule_files: [../../../../charts/microview/files/monitoring/rules.yaml]
tests:
  - interval: 1m
    input_series:
      - {series: 'microview_state{state="anomalous",service="cart"}', values: 0x20 1x40}
      - {series: 'microview_anomalies_total{service="cart"}', values: 0x20 1+1x40}
      - {series: 'microview_impact{impact="errors",service="cart"}', values: 0x20 1x40}
      - {series: 'microview_impact{impact="outage",service="cart"}', values: 0x60}
      - {series: 'microview_impacts_total{impact="errors",service="cart"}', values: 0x20 1+1x40}
      - {series: 'microview_sources_down{service="cart"}', values: 0x20 1x40}
      - {series: 'up{job="microview-agent"}', values: 1x20 0x40}
      - {series: 'microview_shim_agents', values: 1x20 0x40}
      - {series: 'microview_shim_services', values: 3x60}
      - {series: 'microview_agent_late_ticks_total', values: 0+1x20 20+60x40}
      - {series: 'microview_agent_ticks_total', values: 0+600x60}
      - {series: 'controller_runtime_reconcile_errors_total{job="microview-operator",controller="hook"}', values: 0x20 1+1x40}
      - {series: 'microview_hook_configured{hook="a"}', values: 1x20 0x40}
      - {series: 'microview_hook_up{hook="a"}', values: 1x20 0x40}
      - {series: 'microview_hook_dropped_total{hook="a",reason="over_budget"}', values: 0x20 1+1x40}
      - {series: 'microview_hub_link_connected', values: 1x20 0x40}
      - {series: 'microview_hub_link_dropped_total{kind="evidence"}', values: 0x20 1+1x40}
      - {series: 'microview_hub_store_failing', values: 0x20 1x40}
      - {series: 'microview_hub_alerts_up{hook="a"}', values: 1x20 0x40}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 19m, exp_samples: []}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 45m
        exp_samples:
          - {labels: '{alertname="MicroviewImpactPersists"}', value: 1}
          - {labels: '{alertname="MicroviewFrequentImpacts"}', value: 1}
          - {labels: '{alertname="MicroviewAnomalyPersists"}', value: 1}
          - {labels: '{alertname="MicroviewFrequentAnomalies"}', value: 1}
          - {labels: '{alertname="MicroviewSourceDown"}', value: 1}
          - {labels: '{alertname="MicroviewDown"}', value: 1}
          - {labels: '{alertname="MicroviewNodeNotJudged"}', value: 1}
          - {labels: '{alertname="MicroviewTicksLate"}', value: 1}
          - {labels: '{alertname="MicroviewOperatorFailing"}', value: 1}
          - {labels: '{alertname="MicroviewNodeNotReporting"}', value: 1}
          - {labels: '{alertname="MicroviewReportsLost"}', value: 1}
          - {labels: '{alertname="MicroviewStoreFailing"}', value: 1}
          - {labels: '{alertname="MicroviewAlertsUndelivered"}', value: 1}
          - {labels: '{alertname="MicroviewHookMisconfigured"}', value: 1}
          - {labels: '{alertname="MicroviewHookDown"}', value: 1}
          - {labels: '{alertname="MicroviewHookLosingData"}', value: 1}
