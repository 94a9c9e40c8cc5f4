# The tests' eyes on a node: its processes, its mounts, and its /mnt.
apiVersion: v1
kind: Pod
metadata: {name: probe-NODE, namespace: kube-system}
spec:
  nodeName: NODE
  hostPID: true
  terminationGracePeriodSeconds: 0
  tolerations: [{operator: Exists}]
  containers:
    - name: main
      image: busybox:1.37
      command: [sleep, inf]
      securityContext: {privileged: true}
      volumeMounts: [{name: mnt, mountPath: /mnt, mountPropagation: HostToContainer}]
  volumes: [{name: mnt, hostPath: {path: /mnt}}]
