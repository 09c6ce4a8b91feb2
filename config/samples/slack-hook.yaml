# Posts a message when an incident starts and when it ends. Make the Secret in microview's own namespace:
#   kubectl -n microview create secret generic slack --from-literal url=https://hooks.slack.com/services/...
apiVersion: microview.io/v1alpha1
kind: Hook
metadata:
  name: slack
spec:
  slack:
    urlFrom: {name: slack, key: url}
