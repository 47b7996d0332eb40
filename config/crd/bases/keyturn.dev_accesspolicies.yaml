---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: accesspolicies.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: AccessPolicy
    listKind: AccessPolicyList
    plural: accesspolicies
    singular: accesspolicy
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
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
        description: AccessPolicy holds the rules for one app. It lives in that app's
          namespace, and the app's route names it.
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
            default: {}
            description: Spec is the desired state.
            properties:
              allowEncodedSlash:
                description: AllowEncodedSlash accepts %2F inside a path segment.
                type: boolean
              allowPreflight:
                description: AllowPreflight lets a real CORS preflight pass with no
                  identity.
                type: boolean
              assertion:
                description: |-
                  Assertion adds the header X-Auth-Request-Assertion to an allow: a short-lived JWT about the caller,
                  for the audience policy:NAMESPACE/NAME. It proves who is calling, not that the policy allowed the request.
                type: boolean
              audiences:
                description: 'Audiences of the tokens accepted. Default: the default
                  audience.'
                items:
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 64
                nullable: true
                type: array
              caseSensitive:
                description: CaseSensitive makes paths match only in their exact case.
                type: boolean
              rules:
                description: Rules are tried in order. The first whose methods and
                  paths match decides; no match denies.
                items:
                  description: |-
                    Rule matches requests and lists requirements, all of which must hold. With none, any login passes.
                    An unknown field, or one that is present but empty, makes the policy invalid.
                  properties:
                    allRoles:
                      description: AllRoles requires each of these AuthRoles.
                      items:
                        type: string
                      maxItems: 256
                      nullable: true
                      type: array
                    anonymous:
                      description: Anonymous lets everyone pass. A good credential
                        still yields its identity.
                      type: boolean
                    anyRoles:
                      description: AnyRoles requires one of these AuthRoles.
                      items:
                        type: string
                      maxItems: 256
                      nullable: true
                      type: array
                    claims:
                      description: Claims requires, for each name, one of the listed
                        values. An empty list accepts any value, with a warning.
                      nullable: true
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    expression:
                      description: Expression is CEL over user, request and params.
                        It must be true; an error denies.
                      maxLength: 4096
                      nullable: true
                      type: string
                    methods:
                      description: 'Methods such as GET, which covers HEAD. Default:
                        every method.'
                      items:
                        maxLength: 32
                        type: string
                      maxItems: 32
                      nullable: true
                      type: array
                    paths:
                      description: 'Paths such as /users/{id} or /admin/{rest...}.
                        Default: every path.'
                      items:
                        maxLength: 1024
                        type: string
                      maxItems: 64
                      nullable: true
                      type: array
                    permissions:
                      description: Permissions requires each of these permissions.
                      items:
                        type: string
                      maxItems: 256
                      nullable: true
                      type: array
                    rateLimit:
                      description: RateLimit bounds each identity's requests under
                        this rule.
                      nullable: true
                      properties:
                        per:
                          description: Per is the period, such as 1s, 1m or 24h.
                          pattern: ^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                          type: string
                        requests:
                          description: Requests allowed in one period. All of them
                            may come at once.
                          format: int32
                          maximum: 1000000000
                          minimum: 1
                          type: integer
                      required:
                      - per
                      - requests
                      type: object
                    schemes:
                      description: Schemes narrows the policy's schemes for this rule.
                      items:
                        description: Scheme is a way to present a credential.
                        enum:
                        - Bearer
                        - Cookie
                        - APIKey
                        - ServiceAccount
                        - Basic
                        - QueryToken
                        - ExternalToken
                        type: string
                      maxItems: 7
                      nullable: true
                      type: array
                    subjects:
                      description: Subjects requires one of these subjects.
                      items:
                        type: string
                      maxItems: 1024
                      nullable: true
                      type: array
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                maxItems: 256
                type: array
              schemes:
                description: 'Schemes accepted. Default: Bearer, Cookie, APIKey and
                  ServiceAccount.'
                items:
                  description: Scheme is a way to present a credential.
                  enum:
                  - Bearer
                  - Cookie
                  - APIKey
                  - ServiceAccount
                  - Basic
                  - QueryToken
                  - ExternalToken
                  type: string
                maxItems: 7
                nullable: true
                type: array
              tests:
                description: Tests are examples. A policy that fails one is invalid.
                items:
                  description: |-
                    PolicyTest is an example request. Its caller is logged in if any of subject, username, email, roles,
                    permissions, claims or scheme is present. All are taken as given: no User or AuthRole is looked up.
                  properties:
                    claims:
                      additionalProperties:
                        x-kubernetes-preserve-unknown-fields: true
                      description: Claims of the caller.
                      type: object
                    email:
                      description: Email of the caller.
                      type: string
                    expect:
                      description: Expect is Allowed, Forbidden or Unauthenticated.
                      enum:
                      - Allowed
                      - Forbidden
                      - Unauthenticated
                      type: string
                    headers:
                      additionalProperties:
                        type: string
                      description: Headers of the request.
                      type: object
                    host:
                      description: Host of the request.
                      type: string
                    method:
                      description: 'Method of the request. Default: GET.'
                      type: string
                    path:
                      description: Path of the request, with its query if any.
                      maxLength: 2048
                      type: string
                    permissions:
                      description: Permissions of the caller.
                      items:
                        type: string
                      type: array
                    roles:
                      description: Roles of the caller, inherited ones included. An
                        empty list means logged in with no role.
                      items:
                        type: string
                      type: array
                    scheme:
                      description: 'Scheme that the caller used. Default: the first
                        that the matching rule accepts.'
                      enum:
                      - Bearer
                      - Cookie
                      - APIKey
                      - ServiceAccount
                      - Basic
                      - QueryToken
                      - ExternalToken
                      type: string
                    subject:
                      description: Subject of the caller.
                      type: string
                    username:
                      description: Username of the caller.
                      type: string
                  required:
                  - expect
                  - path
                  type: object
                maxItems: 256
                type: array
            type: object
          status:
            description: Status is written by the controller.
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
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
            type: object
        type: object
    served: true
    storage: true
    subresources:
      status: {}
