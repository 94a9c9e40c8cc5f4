# Brings the training set into each node's cache, before the jobs that read it.
apiVersion: pcc.io/v1alpha1
kind: CacheWarmup
metadata: {name: train, namespace: default}
spec:
  backend: datasets
  paths: ["train/**"]
