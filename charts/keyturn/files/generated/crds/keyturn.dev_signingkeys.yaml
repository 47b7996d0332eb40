---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: signingkeys.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: SigningKey
    listKind: SigningKeyList
    plural: signingkeys
    singular: signingkey
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.algorithm
      name: Algorithm
      type: string
    - jsonPath: .status.activeKeyID
      name: Active-Key
      type: string
    - jsonPath: .status.nextRotation
      name: Next-Rotation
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
        description: SigningKey is a rotating set of keys that sign tokens.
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
              algorithm:
                default: RS256
                description: Algorithm of new keys. A change starts a rotation.
                enum:
                - RS256
                - PS256
                - ES256
                - ES384
                - EdDSA
                - HS256
                - HS384
                - HS512
                type: string
              audiences:
                description: |-
                  Audiences that this key signs and verifies. Empty: all that no other key lists.
                  An HMAC key must list its audiences, and never the default one or kubernetes.
                items:
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 64
                nullable: true
                type: array
              publishAhead:
                default: 10m
                description: PublishAhead is how long a new key is in the JWKS before
                  it signs. The JWKS max-age is at most half of it.
                pattern: ^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                type: string
              retainFor:
                default: 24h
                description: RetainFor is how long a key verifies after it last signed.
                  No token lives longer than this.
                pattern: ^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                type: string
              revokedKeyIDs:
                description: RevokedKeyIDs lists keys that stop signing and verifying
                  at once.
                items:
                  maxLength: 128
                  type: string
                maxItems: 1024
                type: array
              rotateEvery:
                default: 720h
                description: RotateEvery is how long each key signs.
                pattern: ^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                type: string
              secretRef:
                description: 'SecretRef points at your own key: a PEM private key
                  or an HMAC secret. Keyturn then makes no keys of its own.'
                properties:
                  key:
                    description: Key within the Secret.
                    maxLength: 253
                    minLength: 1
                    type: string
                  name:
                    description: Name of the Secret.
                    maxLength: 253
                    minLength: 1
                    type: string
                required:
                - key
                - name
                type: object
            type: object
          status:
            description: Status is written by the controller.
            properties:
              activeKeyID:
                description: ActiveKeyID is the key that signs now.
                type: string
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
              keys:
                description: Keys lists every key that verifies.
                items:
                  description: KeyStatus describes one key, without its material.
                  properties:
                    algorithm:
                      description: Algorithm of this key.
                      enum:
                      - RS256
                      - PS256
                      - ES256
                      - ES384
                      - EdDSA
                      - HS256
                      - HS384
                      - HS512
                      type: string
                    id:
                      description: ID is the kid in tokens and in the JWKS.
                      type: string
                    since:
                      description: Since is when the key entered that state.
                      format: date-time
                      type: string
                    state:
                      description: State is Pending (published), Active (signing)
                        or Retired (only verifying).
                      enum:
                      - Pending
                      - Active
                      - Retired
                      type: string
                  required:
                  - algorithm
                  - id
                  - since
                  - state
                  type: object
                type: array
              nextRotation:
                description: NextRotation is when the next key starts to sign.
                format: date-time
                type: string
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
            type: object
        type: object
        x-kubernetes-validations:
        - message: metadata.name may have at most 63 characters
          rule: self.metadata.name.size() <= 63
    served: true
    storage: true
    subresources:
      status: {}
