# A public web server, from whose tables only the pages that are read get fetched.
apiVersion: pcc.io/v1alpha1
kind: PccBackend
metadata: {name: open-data}
spec:
  origin:
    http:
      url: https://data.example.org/open/
  cache:
    paths: [/mnt/nvme/pcc]
    size: 100Gi
  allowedNamespaces: ["*"]
---
apiVersion: pcc.io/v1alpha1
kind: CacheRule
metadata: {name: tables, namespace: default}
spec:
  backend: open-data
  match: "fname={*.parquet *.root}"
  fill: Exact
