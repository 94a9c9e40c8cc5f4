# An ordinary pod on the claim, but for its annotation.
apiVersion: v1
kind: Pod
metadata:
  name: trainer
  namespace: default
  annotations:
    pcc.io/cache: data
spec:
  terminationGracePeriodSeconds: 1
  containers:
    - name: main
      image: busybox:1.37
      command: [sleep, inf]
      volumeMounts:
        - {name: data, mountPath: /data}
  volumes:
    - name: data
      persistentVolumeClaim: {claimName: datasets}
