# Made by deploy/render from charts/pcc.
apiVersion: v1
kind: Namespace
metadata:
  name: pcc-system
  labels: {pod-security.kubernetes.io/enforce: privileged}
---
# Source: pcc/crds/cacherules.yaml
# Made from the classes in crds/; see docs/testing.md.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: cacherules.pcc.io
spec:
  group: pcc.io
  names:
    kind: CacheRule
    categories:
    - pcc
    plural: cacherules
    shortNames:
    - pccr
    singular: cacherule
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.backend
      name: Backend
      priority: 0
      type: string
    - jsonPath: .spec.match
      name: Match
      priority: 0
      type: string
    - jsonPath: .spec.mode
      name: Mode
      priority: 0
      type: string
    - jsonPath: .spec.priority
      name: Priority
      priority: 0
      type: integer
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].status"
      name: Ready
      priority: 0
      type: string
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].message"
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      priority: 0
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        properties:
          spec:
            properties:
              backend:
                description: The name of the PccBackend.
                maxLength: 63
                minLength: 1
                type: string
              blockSize:
                description: "For the fills Auto and Blocks: a power of two from 128Ki to 16Mi. Default: 1Mi."
                maxLength: 64
                type: string
              coldAfter:
                description: "Detach the files that this rule has attached once they have gone unused this long, or Never. Default: the backend's coldAfter."
                maxLength: 64
                type: string
              fill:
                description: "How much of a file a read brings in. Whole: all of it. Blocks: the blocks that it touches. Exact: only the pages that it asks for. Default: Auto, which takes small files and those read in order whole, and the rest by block."
                enum:
                - Auto
                - Blocks
                - Exact
                - Whole
                type: string
              match:
                description: "An expression over files and callers, such as fname={*.pt *.h5}&uid=1000. * matches all."
                maxLength: 4096
                minLength: 1
                type: string
              mode:
                default: ReadOnly
                description: ReadOnly caches reads. ReadWrite also keeps writes on the node until they are restored. None caches nothing.
                enum:
                - None
                - ReadOnly
                - ReadWrite
                type: string
              priority:
                default: 0
                description: "Rules are tried from the highest priority down, then by name. The first match wins."
                maximum: 9.99999999E8
                minimum: -9.99999999E8
                type: integer
            required:
            - backend
            - match
            type: object
            description: "The rule. In a namespace with none for a backend, pods cache everything read-only."
          status:
            properties:
              conditions:
                description: Ready is true once every node that is up follows the rule.
                items:
                  properties:
                    lastTransitionTime:
                      description: When the status last changed.
                      type: string
                    message:
                      description: "The cause, for people."
                      type: string
                    observedGeneration:
                      description: The generation that the condition describes.
                      type: integer
                    reason:
                      description: "The cause, in one word."
                      type: string
                    status:
                      description: True or False.
                      type: string
                    type:
                      description: "What the condition is about: Ready."
                      type: string
                  required:
                  - reason
                  - status
                  - type
                  type: object
                type: array
              observedGeneration:
                description: The generation that this status describes.
                type: integer
            type: object
            description: What the operator has made of the rule.
        type: object
        x-kubernetes-validations:
        - message: spec is required
          rule: has(self.spec)
        description: "Says which files the pods of its namespace cache, and how."
    served: true
    storage: true
    subresources:
      status: {}

---
# Source: pcc/crds/cachewarmups.yaml
# Made from the classes in crds/; see docs/testing.md.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: cachewarmups.pcc.io
spec:
  group: pcc.io
  names:
    kind: CacheWarmup
    categories:
    - pcc
    plural: cachewarmups
    shortNames:
    - pccw
    singular: cachewarmup
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.backend
      name: Backend
      priority: 0
      type: string
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].status"
      name: Ready
      priority: 0
      type: string
    - jsonPath: .status.warm
      name: Nodes
      priority: 0
      type: string
    - jsonPath: .status.progress
      name: Progress
      priority: 0
      type: string
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].message"
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      priority: 0
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        properties:
          spec:
            properties:
              backend:
                description: The name of the PccBackend.
                maxLength: 63
                minLength: 1
                type: string
              nodeNames:
                description: "Of the nodes that nodeSelector chooses, only these."
                items:
                  type: string
                maxItems: 1000
                minItems: 1
                type: array
              nodeSelector:
                additionalProperties:
                  type: string
                description: "The labels of the nodes to warm. Default: every node that caches the backend."
                type: object
              paths:
                description: "Globs from the top of the backend, such as train/**. One with no wildcard is a file, or all under a directory."
                items:
                  type: string
                maxItems: 100
                minItems: 1
                type: array
              runAsGroup:
                default: 0
                description: That user's group.
                maximum: 2.147483647E9
                minimum: 0.0
                type: integer
              runAsUser:
                default: 0
                description: "The user that reads the files, for an origin that doesn't let root."
                maximum: 2.147483647E9
                minimum: 0.0
                type: integer
            required:
            - backend
            - paths
            type: object
            description: "Which files, and on which nodes. A change warms every chosen node again."
          status:
            properties:
              conditions:
                description: Ready is true once every chosen node that is up has attached all the files.
                items:
                  properties:
                    lastTransitionTime:
                      description: When the status last changed.
                      type: string
                    message:
                      description: "The cause, for people."
                      type: string
                    observedGeneration:
                      description: The generation that the condition describes.
                      type: integer
                    reason:
                      description: "The cause, in one word."
                      type: string
                    status:
                      description: True or False.
                      type: string
                    type:
                      description: "What the condition is about: Ready."
                      type: string
                  required:
                  - reason
                  - status
                  - type
                  type: object
                type: array
              nodes:
                description: Each chosen node.
                items:
                  properties:
                    doneBytes:
                      description: The bytes that it has attached.
                      type: integer
                    doneFiles:
                      description: The files that it has attached.
                      type: integer
                    message:
                      description: "What it waits for, or why it failed."
                      type: string
                    name:
                      description: The node's name.
                      type: string
                    state:
                      description: "Pending, Warming, Warm, or Failed, after which it tries again."
                      type: string
                    totalBytes:
                      description: The size of all the files; 0 until it has found them.
                      type: integer
                    totalFiles:
                      description: The files that match.
                      type: integer
                  type: object
                type: array
              observedGeneration:
                description: The generation that this status describes.
                type: integer
              progress:
                description: "The share of the work that is done, for people."
                type: string
              warm:
                description: "The nodes that are warm, out of those that are chosen."
                type: string
            type: object
            description: How far each node has come. A node stays Warm even if its copies are evicted later.
        type: object
        x-kubernetes-validations:
        - message: spec is required
          rule: has(self.spec)
        description: "Attaches files on chosen nodes, ahead of the jobs that need them."
    served: true
    storage: true
    subresources:
      status: {}

---
# Source: pcc/crds/pccbackends.yaml
# Made from the classes in crds/; see docs/testing.md.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: pccbackends.pcc.io
spec:
  group: pcc.io
  names:
    kind: PccBackend
    categories:
    - pcc
    plural: pccbackends
    shortNames:
    - pccb
    singular: pccbackend
  scope: Cluster
  versions:
  - additionalPrinterColumns:
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].status"
      name: Ready
      priority: 0
      type: string
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].reason"
      name: Reason
      priority: 0
      type: string
    - jsonPath: .status.serving
      name: Nodes
      priority: 0
      type: string
    - jsonPath: .status.cached
      name: Cached
      priority: 0
      type: string
    - jsonPath: .status.dirty
      name: Dirty
      priority: 0
      type: string
    - jsonPath: ".status.conditions[?(@.type==\"Ready\")].message"
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      priority: 0
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        properties:
          spec:
            properties:
              accessLog:
                description: "Have each agent log one JSON line for every file that is closed. Default: false."
                type: boolean
              allowedNamespaces:
                description: "The namespaces whose pods and CacheRules may use the backend; * is all of them. Default: the claim's own."
                items:
                  type: string
                maxItems: 1000
                type: array
              bypass:
                description: Expressions over path and fname. Their files are neither cached nor leased.
                items:
                  type: string
                maxItems: 100
                type: array
              cache:
                description: Where nodes keep their copies.
                properties:
                  eviction:
                    description: "What a full cache gives up. LRU: what was used longest ago. Random: anything. Default: Frequency, which is LRU, but only for data that is read more often."
                    enum:
                    - Frequency
                    - LRU
                    - Random
                    type: string
                  headroom:
                    description: "Keep at least this much free on each disk, for writers. Default: a tenth of it."
                    maxLength: 64
                    type: string
                  paths:
                    description: "A directory on each of a node's own disks, under the chart's hostRoots. The backend takes a folder of its own name in each."
                    items:
                      type: string
                    type: array
                  requireMount:
                    description: "Leave a path alone on a node where it is on the root file system. Default: false."
                    type: boolean
                  size:
                    description: "The cache's size on each node, such as 800Gi. Default: what its disks have free."
                    maxLength: 64
                    type: string
                required:
                - paths
                type: object
                x-kubernetes-validations:
                - message: give 1 to 32 cache paths
                  rule: size(self.paths) >= 1 && size(self.paths) <= 32
              coldAfter:
                description: "Detach a clean file that has gone unused this long. Default: Never."
                maxLength: 64
                type: string
              durability:
                default: Node
                description: "Where data is once fsync has returned. Node: on the node's cache disk. Origin: at the origin, and writers get no passthrough."
                maxLength: 16
                type: string
              leaseWait:
                default: 30s
                description: "How long a call waits for a node or an operator that doesn't answer, before it fails with EIO."
                maxLength: 64
                type: string
              logLevel:
                description: "How much the agents log. Debug traces every request of this backend. Default: Info."
                enum:
                - Debug
                - Error
                - Info
                - Warning
                type: string
              nodeSelector:
                additionalProperties:
                  type: string
                description: "The labels of the nodes that cache. Other nodes serve the backend uncached. Default: all nodes cache."
                type: object
              offline:
                description: "Go on serving the copies of a readOnly backend while its origin doesn't answer. Default: false."
                type: boolean
              origin:
                description: "The shared file system, bucket or web server. Its place can't change."
                properties:
                  hostPath:
                    description: A directory that is the same shared file system on every node.
                    properties:
                      path:
                        description: An absolute path under one of the chart's hostRoots.
                        maxLength: 4000
                        type: string
                    required:
                    - path
                    type: object
                  http:
                    description: A directory of a web server. It is always read-only.
                    properties:
                      caBundle:
                        description: "The certificates to trust, in PEM. Default: the public authorities."
                        maxLength: 524288
                        type: string
                      secretName:
                        description: "A Secret in PCC's namespace, with a token, or with a username and a password. Default: no credentials."
                        maxLength: 253
                        pattern: "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"
                        type: string
                      url:
                        description: "The directory's URL, with no credentials and no query."
                        maxLength: 2000
                        minLength: 1
                        type: string
                    required:
                    - url
                    type: object
                    x-kubernetes-validations:
                    - message: the url can't change; make another backend
                      rule: self.url == oldSelf.url
                  nfs:
                    description: "An NFS export, which the kubelet mounts."
                    properties:
                      path:
                        description: The exported directory.
                        maxLength: 4000
                        type: string
                      server:
                        description: The server's name or address.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - path
                    - server
                    type: object
                  persistentVolumeClaim:
                    description: A claim that many nodes can mount at once.
                    properties:
                      name:
                        description: The claim's name.
                        maxLength: 253
                        pattern: "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"
                        type: string
                      namespace:
                        description: The claim's namespace.
                        maxLength: 63
                        pattern: "^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"
                        type: string
                    required:
                    - name
                    - namespace
                    type: object
                  s3:
                    description: "A bucket of S3, or of a compatible server. It is always read-only."
                    properties:
                      bucket:
                        description: The bucket's name.
                        maxLength: 255
                        minLength: 1
                        type: string
                      caBundle:
                        description: "The certificates to trust, in PEM. Default: the public authorities."
                        maxLength: 524288
                        type: string
                      endpoint:
                        description: "The server's URL. Default: AWS."
                        maxLength: 2000
                        type: string
                      pathStyle:
                        description: "Put the bucket in the path, not in the host's name. Default: true with an endpoint."
                        type: boolean
                      prefix:
                        description: "The directory in it to serve. Default: all of the bucket."
                        maxLength: 1024
                        type: string
                      region:
                        description: "Default: the AWS SDK's setting, or else us-east-1."
                        maxLength: 64
                        type: string
                      secretName:
                        description: "A Secret in PCC's namespace, with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and maybe AWS_SESSION_TOKEN. Default: the AWS SDK's chain, in each agent."
                        maxLength: 253
                        pattern: "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$"
                        type: string
                    required:
                    - bucket
                    type: object
                    x-kubernetes-validations:
                    - message: "the bucket, prefix and endpoint can't change; make another backend"
                      rule: "self.bucket == oldSelf.bucket && (has(self.prefix) ? has(oldSelf.prefix) && self.prefix == oldSelf.prefix : !has(oldSelf.prefix)) && (has(self.endpoint) ? has(oldSelf.endpoint) && self.endpoint == oldSelf.endpoint : !has(oldSelf.endpoint))"
                type: object
                x-kubernetes-validations:
                - message: "give exactly one of persistentVolumeClaim, nfs, hostPath, s3 and http"
                  rule: "[has(self.persistentVolumeClaim), has(self.nfs), has(self.hostPath), has(self.s3), has(self.http)].filter(given, given).size() == 1"
                - message: the origin can't change; make another backend
                  rule: "has(self.s3) ? has(oldSelf.s3) : has(self.http) ? has(oldSelf.http) : self == oldSelf"
              passthrough:
                default: true
                description: "Let the kernel read and write cached files directly, where it can."
                type: boolean
              peers:
                description: "Have the nodes that cache get blocks from each other, so that only one asks the origin for each. Default: false."
                type: boolean
              quotas:
                additionalProperties:
                  type: string
                description: "By namespace, the most of each node's cache that its files may take, such as 200Gi. The key * is for each namespace that isn't named."
                type: object
              readAheadMemory:
                description: "The memory that each node may use to read ahead in files that it isn't caching: up to 4Gi, or \"0\" for none. Default: 64Mi."
                maxLength: 64
                type: string
              readOnly:
                default: false
                description: "Refuse every change, and take no leases. It can't change. A bucket or a web server is read-only without it."
                type: boolean
              restoreAfter:
                default: 5s
                description: "Restore a dirty file this long after its last close, or Never."
                maxLength: 64
                type: string
              restoreBandwidth:
                description: "The most bytes a second that a node restores while nothing waits for the file, such as 200Mi. Default: no limit."
                maxLength: 64
                type: string
              restoreEvery:
                default: 60s
                description: "Restore a dirty file that stays open this often, or Never."
                maxLength: 64
                type: string
              revalidate:
                default: 3s
                description: "Show a change that was made around the cache within this time, or Never."
                maxLength: 64
                type: string
              revalidateUnder:
                additionalProperties:
                  type: string
                description: "By directory, from the origin's root, revalidate for all under it, such as 1h. For data that only this backend's pods change."
                maxProperties: 100
                type: object
              sameOrigin:
                description: "Codes from nodes' refusals, each of which confirms that two origins are one. kubectl pcc same-origin adds one."
                items:
                  type: string
                maxItems: 100
                type: array
              scrubBandwidth:
                description: "The most bytes a second that a node reads for a scrub. Default: 200Mi."
                maxLength: 64
                type: string
              scrubEvery:
                description: "Check every copy against its checksums this often, or Never. Default: 7d."
                maxLength: 64
                type: string
              singleCopy:
                description: "With peers, keep each block on one node only, so that the nodes' disks add up. Default: false."
                type: boolean
              warmupBandwidth:
                description: "The most bytes a second that a node fetches for warm-ups and attach commands, such as 200Mi. Default: no limit."
                maxLength: 64
                type: string
            required:
            - cache
            - origin
            type: object
            x-kubernetes-validations:
            - message: "allowedNamespaces is required, unless the origin is a claim"
              rule: has(self.origin.persistentVolumeClaim) || has(self.allowedNamespaces)
            - message: readOnly can't change; make another backend
              rule: self.readOnly == oldSelf.readOnly
            - message: durability must be Node or Origin
              rule: "self.durability in ['Node', 'Origin']"
            - message: only a readOnly backend can be offline
              rule: '!has(self.offline) || !self.offline || self.readOnly || has(self.origin.s3) || has(self.origin.http)'
            - message: "singleCopy needs peers: true"
              rule: '!has(self.singleCopy) || !self.singleCopy || (has(self.peers) && self.peers)'
            - message: a backend with peers can't be offline
              rule: '!has(self.offline) || !self.offline || !has(self.peers) || !self.peers'
            description: "The origin, and how to cache it."
          status:
            properties:
              bypass:
                description: The bypass rules that all nodes have agreed on.
                items:
                  type: string
                type: array
              cached:
                description: "The file data in all caches, for people."
                type: string
              conditions:
                description: Ready is true once every node that is up serves the backend as specified. During a deletion it says what that waits for.
                items:
                  properties:
                    lastTransitionTime:
                      description: When the status last changed.
                      type: string
                    message:
                      description: "The cause, for people."
                      type: string
                    observedGeneration:
                      description: The generation that the condition describes.
                      type: integer
                    reason:
                      description: "The cause, in one word."
                      type: string
                    status:
                      description: True or False.
                      type: string
                    type:
                      description: "What the condition is about: Ready."
                      type: string
                  required:
                  - reason
                  - status
                  - type
                  type: object
                type: array
              coordinator:
                description: Where leases are granted. A read-only backend without peers has no coordinator.
                properties:
                  address:
                    description: HOST:PORT.
                    type: string
                  pod:
                    description: The operator's pod that leads.
                    type: string
                type: object
              dirty:
                description: "The size of all dirty files, for people."
                type: string
              lostNodes:
                description: "The last ten nodes whose Node was deleted while they may have had dirty files, oldest first."
                items:
                  properties:
                    morePaths:
                      description: How many more there are. The operator's log has them all.
                      type: integer
                    name:
                      description: The node's name.
                      type: string
                    paths:
                      description: "The files, or the directories of those, that it may have had dirty: the first 100. / alone may be the whole backend."
                      items:
                        type: string
                      type: array
                    time:
                      description: When its leases were freed.
                      type: string
                  type: object
                type: array
              nodes:
                description: "Each node that should serve the backend, or may hold dirty files of it."
                items:
                  properties:
                    cachedBytes:
                      description: The file data in its cache.
                      type: integer
                    caching:
                      description: False if the node serves the backend uncached.
                      type: boolean
                    dirtyBytes:
                      description: The size of its dirty files.
                      type: integer
                    dirtyFiles:
                      description: The files that it has yet to restore.
                      type: integer
                    message:
                      description: "What the node waits for, or what is wrong there."
                      type: string
                    name:
                      description: The node's name.
                      type: string
                    passthrough:
                      description: Whether the kernel reads and writes cached files directly.
                      type: boolean
                    pods:
                      description: The pods that have the backend mounted.
                      type: integer
                    state:
                      description: "Serving, Updating, Waiting, Failed, Retired, Unreachable (its agent doesn't report) or Down."
                      type: string
                  type: object
                type: array
              observedGeneration:
                description: The generation that this status describes.
                type: integer
              serving:
                description: "The nodes that serve the backend, out of those that should."
                type: string
            type: object
            description: What the nodes report. Its figures are some seconds old.
        type: object
        x-kubernetes-validations:
        - message: spec is required
          rule: has(self.spec)
        - message: the name has at most 63 characters
          rule: size(self.metadata.name) <= 63
        description: "One origin, and the cache directories that serve it on a set of nodes."
    served: true
    storage: true
    subresources:
      status: {}

---
# Source: pcc/templates/operator.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: pcc-operator
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: pcc
      app.kubernetes.io/component: operator

---
# Source: pcc/templates/access.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pcc-admin
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
automountServiceAccountToken: false

---
# Source: pcc/templates/access.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pcc-viewer
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
automountServiceAccountToken: false

---
# Source: pcc/templates/rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pcc-operator
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"

---
# Source: pcc/templates/rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: pcc-agent
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"

---
# Source: pcc/templates/operator.yaml
# The operator fills this and the next. They are here so that it needs no right to make or change other Secrets.
apiVersion: v1
kind: Secret
metadata:
  name: pcc-authority
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"

---
# Source: pcc/templates/monitoring.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: pcc-dashboard
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
    grafana_dashboard: "1"
data:
  pcc.json: "{\"annotations\":{},\"editable\":true,\"fiscalYearStartMonth\":0,\"graphTooltip\":1,\"panels\":[{\"collapsed\":false,\"gridPos\":{\"h\":1,\"w\":24,\"x\":0,\"y\":0},\"id\":0,\"panels\":[],\"title\":\"Reads\",\"type\":\"row\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Of opens for reading.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"max\":1,\"min\":0,\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":0,\"y\":1},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by (backend) (rate(pcc_opens_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\", outcome=\\\"hit\\\"}[$__rate_interval])) / sum by (backend) (rate(pcc_opens_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\", outcome!=\\\"write\\\"}[$__rate_interval]))\",\"legendFormat\":\"{{backend}}\",\"refId\":\"A\"}],\"title\":\"Hit rate\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"By how they were served.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"ops\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":8,\"y\":1},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by (outcome) (rate(pcc_opens_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"{{outcome}}\",\"refId\":\"A\"}],\"title\":\"Opens\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Passthrough I/O never reaches an agent, and isn't here.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"binBps\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":16,\"y\":1},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by (source) (rate(pcc_read_bytes_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"from the {{source}}\",\"refId\":\"A\"},{\"expr\":\"sum(rate(pcc_origin_written_bytes_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"to the origin\",\"refId\":\"B\"}],\"title\":\"Bytes through the agents\",\"transparent\":false,\"type\":\"timeseries\"},{\"collapsed\":false,\"gridPos\":{\"h\":1,\"w\":24,\"x\":0,\"y\":9},\"id\":0,\"panels\":[],\"title\":\"Room\",\"type\":\"row\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Eviction begins at 90% of the capacity.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":0,\"y\":10},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"pcc_cache_used_bytes{backend=~\\\"$backend\\\", node=~\\\"$node\\\"} / pcc_cache_capacity_bytes{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}\",\"legendFormat\":\"{{backend}} on {{node}}\",\"refId\":\"A\"}],\"title\":\"Use\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"On the node where it is highest.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"bytes\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":8,\"y\":10},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"max by (backend, tenant) (pcc_tenant_used_bytes{backend=~\\\"$backend\\\", node=~\\\"$node\\\"})\",\"legendFormat\":\"{{tenant}} on {{backend}}\",\"refId\":\"A\"}],\"title\":\"Use by namespace\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"A refused file found no room, and is read from the origin.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"ops\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":16,\"y\":10},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(rate(pcc_attaches_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"attached\",\"refId\":\"A\"},{\"expr\":\"sum(rate(pcc_evictions_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"evicted\",\"refId\":\"B\"},{\"expr\":\"sum(rate(pcc_cold_detaches_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"gone cold\",\"refId\":\"C\"},{\"expr\":\"sum(rate(pcc_refused_attaches_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"refused\",\"refId\":\"D\"},{\"expr\":\"sum(rate(pcc_restores_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"restored\",\"refId\":\"E\"}],\"title\":\"Files in and out\",\"transparent\":false,\"type\":\"timeseries\"},{\"collapsed\":false,\"gridPos\":{\"h\":1,\"w\":24,\"x\":0,\"y\":18},\"id\":0,\"panels\":[],\"title\":\"Dirty data\",\"type\":\"row\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Only their node has these.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"bytes\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":0,\"y\":19},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"pcc_dirty_bytes{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}\",\"legendFormat\":\"{{backend}} on {{node}}\",\"refId\":\"A\"}],\"title\":\"Dirty bytes\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"How long it has waited for a restore.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"s\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":8,\"y\":19},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"pcc_dirty_oldest_seconds{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}\",\"legendFormat\":\"{{backend}} on {{node}}\",\"refId\":\"A\"}],\"title\":\"Oldest dirty file\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Each should be 0. Run kubectl pcc doctor.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":16,\"y\":19},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(pcc_unresolved_conflicts{backend=~\\\"$backend\\\", node=~\\\"$node\\\"})\",\"legendFormat\":\"conflicts\",\"refId\":\"A\"},{\"expr\":\"sum(1 - pcc_cache_usable{backend=~\\\"$backend\\\", node=~\\\"$node\\\"})\",\"legendFormat\":\"failed caches\",\"refId\":\"B\"},{\"expr\":\"sum(pcc_lost_owners{backend=~\\\"$backend\\\"})\",\"legendFormat\":\"lost owners\",\"refId\":\"C\"},{\"expr\":\"sum(pcc_backend_nodes{backend=~\\\"$backend\\\", state!=\\\"Serving\\\"})\",\"legendFormat\":\"nodes not serving\",\"refId\":\"D\"}],\"title\":\"Trouble\",\"transparent\":false,\"type\":\"timeseries\"},{\"collapsed\":false,\"gridPos\":{\"h\":1,\"w\":24,\"x\":0,\"y\":27},\"id\":0,\"panels\":[],\"title\":\"Leases and latency\",\"type\":\"row\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"As the coordinators count them.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":0,\"y\":28},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by (mode) (pcc_coordinator_leases{backend=~\\\"$backend\\\"})\",\"legendFormat\":\"{{mode}}\",\"refId\":\"A\"},{\"expr\":\"sum(rate(pcc_revocations_total{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval]))\",\"legendFormat\":\"revoked a second\",\"refId\":\"B\"}],\"title\":\"Leases\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"The time to give a lease up, with any restore.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"s\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":8,\"y\":28},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"histogram_quantile(0.5, sum by (le) (rate(pcc_revocation_seconds_bucket{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval])))\",\"legendFormat\":\"median\",\"refId\":\"A\"},{\"expr\":\"histogram_quantile(0.99, sum by (le) (rate(pcc_revocation_seconds_bucket{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval])))\",\"legendFormat\":\"99%\",\"refId\":\"B\"}],\"title\":\"Revocation latency\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"The agent's time for a request of the kernel.\",\"fieldConfig\":{\"defaults\":{\"custom\":{},\"min\":0,\"unit\":\"s\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":16,\"y\":28},\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"\",\"sort\":\"\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"histogram_quantile(0.99, sum by (operation, le) (rate(pcc_operation_seconds_bucket{backend=~\\\"$backend\\\", node=~\\\"$node\\\"}[$__rate_interval])))\",\"legendFormat\":\"{{operation}}\",\"refId\":\"A\"}],\"title\":\"Operation latency, 99%\",\"transparent\":false,\"type\":\"timeseries\"}],\"refresh\":\"30s\",\"schemaVersion\":42,\"tags\":[\"pcc\",\"storage\"],\"templating\":{\"list\":[{\"allowCustomValue\":true,\"auto\":false,\"auto_count\":30,\"auto_min\":\"10s\",\"includeAll\":false,\"multi\":false,\"name\":\"datasource\",\"query\":\"prometheus\",\"skipUrlSync\":false,\"type\":\"datasource\"},{\"allValue\":\".*\",\"allowCustomValue\":true,\"auto\":false,\"auto_count\":30,\"auto_min\":\"10s\",\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"includeAll\":true,\"multi\":true,\"name\":\"backend\",\"query\":\"label_values(pcc_leases, backend)\",\"refresh\":2,\"skipUrlSync\":false,\"type\":\"query\"},{\"allValue\":\".*\",\"allowCustomValue\":true,\"auto\":false,\"auto_count\":30,\"auto_min\":\"10s\",\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"includeAll\":true,\"multi\":true,\"name\":\"node\",\"query\":\"label_values(pcc_leases, node)\",\"refresh\":2,\"skipUrlSync\":false,\"type\":\"query\"}]},\"time\":{\"from\":\"now-1h\",\"to\":\"now\"},\"timezone\":\"browser\",\"title\":\"PCC\",\"uid\":\"pcc\"}"

---
# Source: pcc/templates/operator.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: pcc-trust
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"

---
# Source: pcc/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pcc-operator
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [pcc.io], resources: [pccbackends], verbs: [get, list, watch, patch, update]}
  - {apiGroups: [pcc.io], resources: [cacherules, cachewarmups], verbs: [get, list, watch]}
  - {apiGroups: [pcc.io], resources: [pccbackends/status, cacherules/status, cachewarmups/status], verbs: [get, patch]}
  - {apiGroups: [""], resources: [events], verbs: [create]}
  - {apiGroups: [""], resources: [persistentvolumeclaims, persistentvolumes], verbs: [get]}
  - {apiGroups: [""], resources: [pods], verbs: [list, watch]}
  # The patch is for the start-up taint.
  - {apiGroups: [""], resources: [nodes], verbs: [get, list, watch, patch]}
  # The anchors, which must be in their claim's namespace. The policy pcc-anchors narrows this.
  - {apiGroups: [apps], resources: [daemonsets], verbs: [list, create, patch, delete]}
  # For kubectl pcc doctor.
  - {apiGroups: [storage.k8s.io], resources: [csidrivers], resourceNames: [pcc.io], verbs: [get]}
  - {apiGroups: [storage.k8s.io], resources: [csinodes], verbs: [list]}
  - {apiGroups: [authentication.k8s.io], resources: [tokenreviews], verbs: [create]}
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations, validatingwebhookconfigurations]
    resourceNames: [pcc]
    verbs: [get, patch]

---
# Source: pcc/templates/rbac.yaml
# Whoever may edit a namespace may edit its rules and warm-ups.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pcc-rules-edit
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - {apiGroups: [pcc.io], resources: [cacherules, cachewarmups], verbs: [create, update, patch, delete]}

---
# Source: pcc/templates/rbac.yaml
# Whoever may view a namespace may view its rules and warm-ups.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: pcc-rules-view
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - {apiGroups: [pcc.io], resources: [cacherules, cachewarmups], verbs: [get, list, watch]}

---
# Source: pcc/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: pcc-operator
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: pcc-operator}
subjects:
  - {kind: ServiceAccount, name: pcc-operator, namespace: "pcc-system"}

---
# Source: pcc/templates/access.yaml
# What kubectl pcc needs.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pcc-admin
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [""], resources: [serviceaccounts/token], resourceNames: [pcc-viewer, pcc-admin], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get]}
  - {apiGroups: [""], resources: [configmaps], resourceNames: [pcc-trust], verbs: [get]}
  - {apiGroups: [""], resources: [pods], verbs: [get]}
  - {apiGroups: [""], resources: [pods/portforward], verbs: [get, create]}

---
# Source: pcc/templates/access.yaml
# What kubectl pcc needs.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pcc-viewer
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [""], resources: [serviceaccounts/token], resourceNames: [pcc-viewer], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get]}
  - {apiGroups: [""], resources: [configmaps], resourceNames: [pcc-trust], verbs: [get]}
  - {apiGroups: [""], resources: [pods], verbs: [get]}
  - {apiGroups: [""], resources: [pods/portforward], verbs: [get, create]}

---
# Source: pcc/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pcc-agent
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get]}
  - {apiGroups: [""], resources: [configmaps], resourceNames: [pcc-trust], verbs: [get]}

---
# Source: pcc/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: pcc-operator
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
rules:
  - {apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create]}
  - {apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [pcc-leader], verbs: [get, update, patch]}
  - {apiGroups: [""], resources: [secrets], resourceNames: [pcc-authority], verbs: [get, update]}
  # The credentials of buckets and web servers.
  - {apiGroups: [""], resources: [secrets], verbs: [get]}
  # The write intents.
  - {apiGroups: [""], resources: [configmaps], verbs: [get, list, create, update, patch, delete]}

---
# Source: pcc/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: pcc-operator
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: pcc-operator}
subjects:
  - {kind: ServiceAccount, name: pcc-operator, namespace: "pcc-system"}

---
# Source: pcc/templates/rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: pcc-agent
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: pcc-agent}
subjects:
  - {kind: ServiceAccount, name: pcc-agent, namespace: "pcc-system"}

---
# Source: pcc/templates/webhooks.yaml
apiVersion: v1
kind: Service
metadata:
  name: pcc-webhook
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/component: operator
  ports:
    - {port: 443, targetPort: webhook}

---
# Source: pcc/templates/agent.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: pcc-agent
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pcc
      app.kubernetes.io/component: agent
  updateStrategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pcc
        app.kubernetes.io/component: agent
        pcc.io/role: agent
        pcc.io/kept: "true"
    spec:
      serviceAccountName: pcc-agent
      enableServiceLinks: false
      priorityClassName: "system-node-critical"
      terminationGracePeriodSeconds: 300
      imagePullSecrets: []
      nodeSelector:
        kubernetes.io/arch: amd64
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      # A caller's groups and its pod are in the host's /proc.
      hostPID: true
      containers:
        - name: agent
          command: [pcc-agent]
          image: "localhost/pcc:0.1.0"
          imagePullPolicy: IfNotPresent
          startupProbe:
            httpGet: {path: /q/health/live, port: health}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 180
          livenessProbe:
            httpGet: {path: /q/health/live, port: health}
            timeoutSeconds: 10
            failureThreshold: 12
          readinessProbe:
            httpGet: {path: /q/health/ready, port: health}
            periodSeconds: 2
            timeoutSeconds: 5
          env:
            - name: PCC_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: PCC_POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: PCC_HOST_ROOTS
              value: "/mnt"
            - name: PCC_NODE
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: PCC_KUBELET_DIR
              value: "/var/lib/kubelet"
            - name: PCC_TOKEN_FILE
              value: /run/pcc-token/token
          ports:
            - {name: health, containerPort: 8080}
          resources:
            requests:
              cpu: 500m
              memory: 300Mi
          securityContext:
            privileged: true
            runAsUser: 0
            runAsGroup: 0
          volumeMounts:
            - {name: token, mountPath: /run/pcc-token, readOnly: true}
            - {name: kubelet, mountPath: "/var/lib/kubelet", mountPropagation: Bidirectional}
            - {name: root-0, mountPath: "/mnt", mountPropagation: HostToContainer}
      volumes:
        - name: token
          projected:
            sources:
              - serviceAccountToken: {audience: pcc.io, path: token, expirationSeconds: 3600}
        - name: kubelet
          hostPath: {path: "/var/lib/kubelet", type: Directory}
        - name: root-0
          hostPath: {path: "/mnt", type: DirectoryOrCreate}

---
# Source: pcc/templates/keeper.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: pcc-keeper
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: pcc
      app.kubernetes.io/component: keeper
  # It must stand while an agent is replaced, and any keeper serves any agent.
  updateStrategy: {type: OnDelete}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pcc
        app.kubernetes.io/component: keeper
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      priorityClassName: "system-node-critical"
      terminationGracePeriodSeconds: 5
      imagePullSecrets: []
      nodeSelector:
        kubernetes.io/arch: amd64
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: keeper
          command: [pcc-keeper, /keeper]
          image: "localhost/pcc:0.1.0"
          imagePullPolicy: IfNotPresent
          resources:
            requests: {cpu: 10m, memory: 48Mi}
          securityContext:
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keeper, mountPath: /keeper}
      volumes:
        - name: keeper
          hostPath: {path: "/var/lib/kubelet/plugins/pcc.io/keeper", type: DirectoryOrCreate}

---
# Source: pcc/templates/operator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: pcc-operator
  namespace: "pcc-system"
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: pcc
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: pcc
        app.kubernetes.io/component: operator
    spec:
      serviceAccountName: pcc-operator
      enableServiceLinks: false
      priorityClassName: "system-cluster-critical"
      imagePullSecrets: []
      nodeSelector:
        kubernetes.io/arch: amd64
        kubernetes.io/os: linux
      tolerations:
        # The operator is what removes this taint.
        - {key: pcc.io/agent-not-ready, operator: Exists}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/name: pcc
                    app.kubernetes.io/component: operator
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: operator
          command: [pcc-operator]
          image: "localhost/pcc:0.1.0"
          imagePullPolicy: IfNotPresent
          startupProbe:
            httpGet: {path: /q/health/live, port: health}
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 180
          livenessProbe:
            httpGet: {path: /q/health/live, port: health}
            timeoutSeconds: 10
            failureThreshold: 12
          readinessProbe:
            httpGet: {path: /q/health/ready, port: health}
            periodSeconds: 2
            timeoutSeconds: 5
          env:
            - name: PCC_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: PCC_POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - name: PCC_HOST_ROOTS
              value: "/mnt"
            - name: PCC_POD
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: PCC_IMAGE
              value: "localhost/pcc:0.1.0"
            - name: PCC_IMAGE_PULL_POLICY
              value: IfNotPresent
            - name: PCC_AGENT_NODES
              value: "kubernetes.io/arch=amd64,kubernetes.io/os=linux"
            - name: PCC_CERTIFICATE_LIFETIME
              value: "24h"
            - name: PCC_TLS_DIR
              value: /tmp/tls
          ports:
            - {name: health, containerPort: 8080}
            - {name: webhook, containerPort: 8443}
            - {name: agents, containerPort: 7419}
          # The API server sends it webhook calls until the Service has dropped it.
          lifecycle:
            preStop: {exec: {command: [sleep, "2"]}}
          resources:
            requests:
              cpu: 250m
              memory: 300Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 64Mi}

---
# Source: pcc/templates/webhooks.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: pcc
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
webhooks:
  - name: cache.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /rewrite}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: annotated
        expression: "object.metadata.?annotations.orValue({}).exists(key, key.startsWith('pcc.io/'))"
      # Labels and finalizers can change while the operator is down.
      - name: new-or-changed
        expression: >-
          oldObject == null || object.spec.?volumes != oldObject.spec.?volumes
          || object.metadata.?annotations[?'pcc.io/cache'] != oldObject.metadata.?annotations[?'pcc.io/cache']

---
# Source: pcc/templates/webhooks.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: pcc
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
webhooks:
  - name: verify.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /verify}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
    matchConditions:
      - name: annotated
        expression: "object.metadata.?annotations.orValue({}).exists(key, key.startsWith('pcc.io/'))"
  - name: outsiders.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /warn}
    rules:
      - {apiGroups: [""], apiVersions: [v1], resources: [pods], operations: [CREATE]}
    objectSelector:
      matchExpressions:
        - {key: pcc.io/role, operator: DoesNotExist}
    matchConditions:
      - name: may-mount-an-origin
        expression: object.spec.?volumes.orValue([]).exists(v, has(v.persistentVolumeClaim) || has(v.nfs) || has(v.hostPath))
  # It fails open, since the pods themselves are checked again.
  - name: workloads.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 3
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /workload}
    rules:
      - {apiGroups: [apps], apiVersions: [v1], resources: [deployments, statefulsets, daemonsets], operations: [CREATE, UPDATE]}
      - {apiGroups: [batch], apiVersions: [v1], resources: [jobs, cronjobs], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: new-or-changed
        expression: oldObject == null || object.spec != oldObject.spec || object.metadata.?annotations != oldObject.metadata.?annotations
      - name: annotated
        expression: >-
          object.metadata.?annotations.orValue({}).exists(key, key.startsWith('pcc.io/'))
          || object.spec.?template.?metadata.?annotations.orValue({}).exists(key, key.startsWith('pcc.io/'))
          || object.spec.?jobTemplate.?spec.?template.?metadata.?annotations.orValue({}).exists(key, key.startsWith('pcc.io/'))
  - name: pccbackends.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /backend}
    rules:
      - {apiGroups: [pcc.io], apiVersions: [v1alpha1], resources: [pccbackends], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: new-or-changed
        expression: oldObject == null || object.spec != oldObject.spec
  - name: cacherules.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /rule}
    rules:
      - {apiGroups: [pcc.io], apiVersions: [v1alpha1], resources: [cacherules], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: new-or-changed
        expression: oldObject == null || object.spec != oldObject.spec
  - name: cachewarmups.pcc.io
    admissionReviewVersions: [v1]
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 10
    clientConfig:
      service: {name: pcc-webhook, namespace: "pcc-system", path: /warmup}
    rules:
      - {apiGroups: [pcc.io], apiVersions: [v1alpha1], resources: [cachewarmups], operations: [CREATE, UPDATE]}
    matchConditions:
      - name: new-or-changed
        expression: oldObject == null || object.spec != oldObject.spec

---
# Source: pcc/templates/agent.yaml
apiVersion: storage.k8s.io/v1
kind: CSIDriver
metadata:
  name: pcc.io
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  attachRequired: false
  # The namespace check rests on this.
  podInfoOnMount: true
  fsGroupPolicy: None
  volumeLifecycleModes: [Ephemeral, Persistent]

---
# Source: pcc/templates/anchor-policy.yaml
# The right to make DaemonSets in any namespace would otherwise be the right to run anything.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: pcc-anchors
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  matchConstraints:
    resourceRules:
      - {apiGroups: [apps], apiVersions: [v1], resources: [daemonsets], operations: [CREATE, UPDATE, DELETE]}
  matchConditions:
    - name: by-the-operator
      expression: request.userInfo.username == 'system:serviceaccount:pcc-system:pcc-operator'
  variables:
    - name: pod
      expression: object.spec.template.spec
  validations:
    - message: the operator may touch only its anchors
      expression: request.name.startsWith('pcc-anchor-')
    # During an upgrade, the old leader still writes the image that an anchor has.
    - message: an anchor only sleeps, with no privilege and no token, on a claim or an NFS export
      expression: >-
        object == null || (
        variables.pod.?automountServiceAccountToken.orValue(true) == false
        && !variables.pod.?hostPID.orValue(false) && !variables.pod.?hostNetwork.orValue(false)
        && !has(variables.pod.initContainers)
        && variables.pod.volumes.all(v, has(v.persistentVolumeClaim) || has(v.nfs))
        && variables.pod.containers.all(c,
        (c.image == 'localhost/pcc:0.1.0'
        || (oldObject != null && c.image == oldObject.spec.template.spec.containers[0].image))
        && c.command == ['sleep', 'infinity']
        && !has(c.env) && !has(c.envFrom) && !has(c.lifecycle)
        && !has(c.startupProbe) && !has(c.livenessProbe) && !has(c.readinessProbe)
        && c.securityContext.allowPrivilegeEscalation == false && !has(c.securityContext.capabilities.add)
        && c.volumeMounts.all(m, m.mountPath == '/origin')))

---
# Source: pcc/templates/uninstall-guard.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: pcc-uninstall
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  paramKind: {apiVersion: pcc.io/v1alpha1, kind: PccBackend}
  matchConstraints:
    namespaceSelector:
      matchLabels: {kubernetes.io/metadata.name: "pcc-system"}
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], resources: [configmaps], resourceNames: [pcc-uninstall], operations: [CREATE]}
  validations:
    - expression: params == null
      messageExpression: >-
        'PCC stays installed while PccBackend ' + params.metadata.name + ' exists, since nodes may have dirty files of it;
        run kubectl delete pccbackend --all first, which restores them'

---
# Source: pcc/templates/anchor-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: pcc-anchors
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: pcc-anchors
  validationActions: [Deny]

---
# Source: pcc/templates/uninstall-guard.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: pcc-uninstall
  labels:
    app.kubernetes.io/name: pcc
    app.kubernetes.io/version: "0.1.0"
spec:
  policyName: pcc-uninstall
  validationActions: [Deny]
  paramRef:
    selector: {}
    parameterNotFoundAction: Allow
