# A Prometheus rule file. The job labels are those that the chart's PodMonitor sets.
groups:
  - name: microview-services
    rules:
      - alert: MicroviewImpactPersists
        expr: max by (service, namespace, workload, node, impact) (microview_impact) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} has had the impact {{ $labels.impact }} for a minute on {{ $labels.node }}."
          description: The status of its LMAP names the metrics that show the harm.
      - alert: MicroviewFrequentImpacts
        expr: sum by (service, namespace, workload, node, impact) (increase(microview_impacts_total[15m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has had the impact {{ $labels.impact }} three or more times in 15 minutes on {{ $labels.node }}."
          description: If the harm is too small to matter, raise the monitor's spec.detector.leastImpact.
      - alert: MicroviewAnomalyPersists
        expr: max by (service, namespace, workload, node) (microview_state{state="anomalous"}) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has been anomalous for a minute on {{ $labels.node }}."
          description: microview_blame names the metrics.
      - alert: MicroviewFrequentAnomalies
        expr: sum by (service, namespace, workload, node) (increase(microview_anomalies_total[15m])) >= 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has had ten or more anomalies in 15 minutes on {{ $labels.node }}."
          description: microview_blame names the metrics. If they do not matter, add them to the monitor's spec.exclude.
      - alert: MicroviewSourceDown
        expr: microview_sources_down > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A source of {{ $labels.service }} on {{ $labels.node }} gives no samples."
          description: The status of its LMAP has the cause.

  - name: microview-health
    rules:
      - alert: MicroviewDown
        expr: up{job=~"microview-(shim|agent|operator|fabric|hub)"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} on {{ $labels.node }} cannot be scraped."
          description: See its pod's status and log.
      - alert: MicroviewNodeNotJudged
        expr: microview_shim_agents == 0 and microview_shim_services > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No agent reads the services on {{ $labels.node }}."
          description: The agent's log says why it has no session with the shim.
      - alert: MicroviewTicksLate
        expr: rate(microview_agent_late_ticks_total[5m]) > 0.05 * rate(microview_agent_ticks_total[5m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.node }} skips more than one tick in twenty."
          description: Give it more CPU or workers, or lengthen the monitors' intervals.
      - alert: MicroviewOperatorFailing
        expr: sum by (controller) (rate(controller_runtime_reconcile_errors_total{job="microview-operator"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The operator's controller {{ $labels.controller }} keeps failing."
          description: The operator's log has the cause.

  - name: microview-hub
    rules:
      - alert: MicroviewNodeNotReporting
        expr: microview_hub_link_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.node }} does not reach the hub, so its anomalies become no incidents."
          description: The agent's log has the cause.
      - alert: MicroviewReportsLost
        expr: increase(microview_hub_link_dropped_total[10m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "The agent on {{ $labels.node }} has lost some of its backlog for the hub: {{ $labels.kind }}."
          description: The agent's log has the cause.
      - alert: MicroviewStoreFailing
        expr: microview_hub_store_failing == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The hub cannot store incidents, and so sends no alerts.
          description: The hub's log has the cause.
      - alert: MicroviewAlertsUndelivered
        expr: |
          min by (hook) (microview_hub_alerts_up) == 0
          or min by (hook) (microview_hub_alerts_configured) == 0
          or sum by (hook) (increase(microview_hub_alerts_dropped_total[10m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The hub fails to send incidents to the hook {{ $labels.hook }}."
          description: The hub's log has the cause.

  - name: microview-hooks
    rules:
      - alert: MicroviewHookMisconfigured
        expr: min by (hook) (microview_hook_configured) == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "Agents cannot use the spec or Secrets of the hook {{ $labels.hook }}."
          description: An agent's log has the cause.
      - alert: MicroviewHookDown
        expr: min by (hook) (microview_hook_up) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The last request of the hook {{ $labels.hook }} failed."
          description: An agent's log has the destination's answer.
      - alert: MicroviewHookLosingData
        expr: |
          sum by (hook, reason) (increase(microview_hook_dropped_total[10m])) > 0
          or sum by (hook, reason) (increase(microview_agent_dropped_events_total[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "The hook {{ $labels.hook }} has lost data: {{ $labels.reason }}."
          description: An agent's log has the cause.
