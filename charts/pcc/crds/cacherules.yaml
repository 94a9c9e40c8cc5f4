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
