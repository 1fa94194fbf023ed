"""Kubernetes as a source of architectures.

`objects` reads manifests and dumps, and `workloads` gathers those into a `cluster`, which the feed also
builds, from metrics. `addresses` finds calls in the environment, and `sketching` puts it all in a sketch.
"""
