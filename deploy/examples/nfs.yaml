# A data set that never changes: no leases, and no need of the operator once it is mounted.
apiVersion: pcc.io/v1alpha1
kind: PccBackend
metadata: {name: archive}
spec:
  origin:
    nfs: {server: 192.0.2.10, path: /export/archive}
  cache:
    paths: [/mnt/nvme/pcc]
    size: 500Gi
  allowedNamespaces: ["*"]
  readOnly: true
  revalidate: Never
