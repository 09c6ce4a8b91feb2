# Posts each incident's start and end. The Secret is in microview's own namespace.
apiVersion: microview.io/v1alpha1
kind: Hook
metadata:
  name: pager
spec:
  webhook:
    incidents: true
    url: https://pager.example.com/microview
    signingKey: {name: pager, key: signing-key}
