# Fires an alert for each incident of the monitors that list alertmanager in their hooks.
apiVersion: microview.io/v1alpha1
kind: Hook
metadata:
  name: alertmanager
spec:
  alertmanager:
    incidents: true
    urls: ["http://alertmanager-operated.monitoring.svc:9093"]
    labels: {severity: critical}
