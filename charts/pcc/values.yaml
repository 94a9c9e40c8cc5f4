# The image that deploy/build-image made.
image:
  repository: localhost/pcc
  # Empty for the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  # Names of Secrets in the release's namespace.
  pullSecrets: []

# The host's folders that agents see. Every cache path and hostPath origin must be under one.
hostRoots: [/mnt]
kubeletDir: /var/lib/kubelet

# The life of the certificates of the operator and the agents, from 1m to 90d. Each is renewed after a third of it.
certificateLifetime: 24h

operator:
  replicas: 2
  resources:
    requests: {cpu: 250m, memory: 300Mi}
  nodeSelector:
    kubernetes.io/os: linux
    kubernetes.io/arch: amd64
  tolerations: []
  priorityClassName: system-cluster-critical
  # The Secrets of the release's namespace that backends may name for their origins. "*" is all of them.
  originSecrets: ["*"]

agent:
  # The nodes that run an agent. Annotated pods are kept to them. Agents tolerate every taint.
  nodeSelector:
    kubernetes.io/os: linux
    kubernetes.io/arch: amd64
  # An agent that is killed for its memory pauses its node's pods, so there is no limit.
  resources:
    requests: {cpu: 500m, memory: 300Mi}
  priorityClassName: system-node-critical
  # Or OnDelete. Running pods pause while their agent is replaced.
  updateStrategy: RollingUpdate
  # A new agent starts beside the old, which shortens the pause. On a node with no room for its requests, it preempts a pod.
  surge: true
  # How long an agent that is told to stop may go on restoring. What is left stays in the cache.
  terminationGracePeriodSeconds: 300
  # For workload identity, such as eks.amazonaws.com/role-arn. An agent gets it at its next start.
  serviceAccountAnnotations: {}

# Who may use kubectl pcc, as the subjects of a RoleBinding: {kind: Group, name: ml-ops}. Cluster admins may anyway.
access:
  viewers: []
  admins: []

monitoring:
  # The PodMonitors and the alert rules: true, false, or auto, which is if the Prometheus operator is installed.
  prometheus: auto
  # For those, if your Prometheus selects them by label.
  labels: {}
  # A ConfigMap that Grafana's sidecar finds by its label.
  dashboard: true
