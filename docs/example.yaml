apiVersion: pcc.io/v1alpha1
kind: PccBackend
metadata: {name: datasets}
spec:
  cache:
    paths: [/mnt/nvme/pcc]
    size: 800Gi
    eviction: Frequency
  restoreAfter: 5s
  revalidate: 3s
  bypass: ["path=mpi/**"]
---
apiVersion: pcc.io/v1alpha1
kind: CacheRule
metadata: {name: checkpoints}
spec:
  backend: datasets
  match: "fname={*.pt *.h5}&uid={1000},projid={500}"
  mode: ReadWrite
  priority: 10
---
apiVersion: pcc.io/v1alpha1
kind: CacheRule
metadata: {name: everything}
spec:
  backend: datasets
  match: "*"
  fill: Auto
  blockSize: 1Mi
