# A claim on a directory of the file system that each node has at /mnt/origin.
apiVersion: v1
kind: PersistentVolume
metadata: {name: NAME}
spec:
  capacity: {storage: 1Ti}
  accessModes: [ReadWriteMany]
  local: {path: /mnt/origin/NAME}
  claimRef: {namespace: SPACE, name: NAME}
  nodeAffinity:
    required:
      nodeSelectorTerms:
        - matchExpressions: [{key: kubernetes.io/hostname, operator: In, values: [NODES]}]
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: NAME, namespace: SPACE}
spec:
  accessModes: [ReadWriteMany]
  storageClassName: ""
  volumeName: NAME
  resources:
    requests: {storage: 1Ti}
