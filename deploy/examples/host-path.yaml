# A file system that every node has mounted, such as Lustre. Only the labelled nodes cache it.
apiVersion: pcc.io/v1alpha1
kind: PccBackend
metadata: {name: scratch}
spec:
  origin:
    hostPath: {path: /mnt/lustre/scratch}
  cache:
    paths: [/mnt/nvme/pcc]
  nodeSelector: {pcc.io/cache: nvme}
  allowedNamespaces: [default, physics]
  bypass: ["path=mpi/**"]
