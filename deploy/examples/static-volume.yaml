# The same backend with no webhook: pods mount the claim "datasets-cached", and need no annotation.
apiVersion: v1
kind: PersistentVolume
metadata: {name: datasets-cached}
spec:
  capacity: {storage: 1Ti} # Kubernetes wants one; nothing reads it
  accessModes: [ReadWriteMany]
  claimRef: {namespace: default, name: datasets-cached}
  csi:
    driver: pcc.io
    volumeHandle: datasets-cached # unique among the driver's volumes
    volumeAttributes: {backend: datasets}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {name: datasets-cached, namespace: default}
spec:
  accessModes: [ReadWriteMany]
  storageClassName: ""
  volumeName: datasets-cached
  resources:
    requests: {storage: 1Ti}
