# Caches the claim "datasets" of the namespace "default", and keeps writes to checkpoints on the node.
apiVersion: pcc.io/v1alpha1
kind: PccBackend
metadata: {name: datasets}
spec:
  origin:
    persistentVolumeClaim: {namespace: default, name: datasets}
  cache:
    paths: [/mnt/nvme/pcc]
    size: 100Gi
---
apiVersion: pcc.io/v1alpha1
kind: CacheRule
metadata: {name: checkpoints, namespace: default}
spec:
  backend: datasets
  match: "fname={*.pt *.ckpt}"
  mode: ReadWrite
  priority: 10
---
apiVersion: pcc.io/v1alpha1
kind: CacheRule
metadata: {name: everything, namespace: default}
spec:
  backend: datasets
  match: "*"
