"""The feed that keeps an architecture in step with a Kubernetes cluster.

`cluster_metrics` reads the cluster from kube-state-metrics, and `error_rates` the service graph.
`reconciling` finds the changes that the model needs, and `rounds` sends them. Nothing is kept from round
to round but the model itself, so a restart, a reload or a lost batch is mended by the next round.
"""
