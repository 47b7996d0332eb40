---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: trustedissuers.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: TrustedIssuer
    listKind: TrustedIssuerList
    plural: trustedissuers
    singular: trustedissuer
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.issuer
      name: Issuer
      type: string
    - jsonPath: .status.conditions[?(@.type=="Warning")].reason
      name: Warning
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].status
      name: Ready
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: TrustedIssuer lets programs in with the JWTs that another system
          gives them.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            description: Spec is the desired state.
            properties:
              audiences:
                description: 'Audiences lists what a token''s aud claim must hold
                  one of. Default: Keyturn''s issuer URL.'
                items:
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 64
                nullable: true
                type: array
              bindings:
                description: Bindings give a token the roles of each one whose claims
                  all match. A token that matches none is refused.
                items:
                  description: Binding gives roles to the tokens that have certain
                    claims.
                  properties:
                    claims:
                      description: Claims requires, for each name, one of the listed
                        values. It needs at least one name.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    roles:
                      description: Roles names AuthRoles. One that does not exist,
                        or that has requireMFA, grants nothing.
                      items:
                        maxLength: 253
                        type: string
                      maxItems: 256
                      type: array
                  type: object
                maxItems: 256
                type: array
              caBundle:
                description: 'CABundle holds the certificates to trust in discovery,
                  as PEM or as base64 of PEM. Default: the system''s.'
                maxLength: 65536
                type: string
              issuer:
                description: Issuer is the iss claim of its tokens, exactly.
                maxLength: 1024
                minLength: 1
                type: string
              jwks:
                description: 'JWKS is its public keys, as the JSON text of a key set.
                  Default: those that discovery at the issuer leads to.'
                maxLength: 131072
                type: string
            required:
            - issuer
            type: object
          status:
            description: Status is written by the controller and the servers.
            properties:
              conditions:
                description: Conditions hold Ready, whose message says what to fix,
                  and sometimes Warning.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              lastKeys:
                description: LastKeys are the keys that a server fetched last. One
                  that starts during an outage of the issuer begins with them.
                properties:
                  issuer:
                    description: Issuer is where they came from.
                    type: string
                  jwks:
                    description: JWKS is the key set, as JSON text.
                    type: string
                required:
                - issuer
                - jwks
                type: object
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
              probe:
                description: Probe is written by the servers. The Ready condition
                  repeats it.
                properties:
                  message:
                    description: Message says it in a sentence.
                    type: string
                  observedGeneration:
                    description: ObservedGeneration is the generation of the spec
                      that the server tried.
                    format: int64
                    type: integer
                  reason:
                    description: Reason is Ready, or names what is wrong.
                    maxLength: 64
                    pattern: ^[A-Za-z]+$
                    type: string
                  since:
                    description: Since is when it was found.
                    format: date-time
                    type: string
                required:
                - message
                - observedGeneration
                - reason
                - since
                type: object
            type: object
        required:
        - spec
        type: object
        x-kubernetes-validations:
        - message: metadata.name may have at most 63 characters
          rule: self.metadata.name.size() <= 63
    served: true
    storage: true
    subresources:
      status: {}
