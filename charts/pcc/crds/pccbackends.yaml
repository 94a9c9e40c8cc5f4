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
