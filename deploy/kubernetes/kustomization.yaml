# One server with a volume; see docs/deploying.md.
# NOT RUN: `kubectl kustomize` accepts these files, but they have not been applied to a cluster.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [service.yaml, statefulset.yaml]
labels:
  - pairs: {app.kubernetes.io/name: faultrank}
    includeSelectors: true
images:
  - {name: faultrank, newTag: 0.2.0} # Add `newName`, with the registry that you pushed it to.
