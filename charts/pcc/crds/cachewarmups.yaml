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
