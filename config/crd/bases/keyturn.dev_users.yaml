---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: users.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: User
    listKind: UserList
    plural: users
    singular: user
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.username
      name: Username
      type: string
    - jsonPath: .metadata.labels.keyturn\.dev/provider
      name: Provider
      type: string
    - jsonPath: .spec.roles
      name: Roles
      type: string
    - jsonPath: .spec.disabled
      name: Disabled
      type: boolean
    - jsonPath: .status.lockedUntil
      name: Locked-Until
      type: string
    - jsonPath: .status.secondFactor
      name: MFA
      priority: 1
      type: boolean
    - jsonPath: .status.authenticatorApp
      name: TOTP
      priority: 1
      type: boolean
    - jsonPath: .status.passkeys
      name: Passkeys
      priority: 1
      type: integer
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
        description: User is a person who logs in.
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
              claims:
                additionalProperties:
                  x-kubernetes-preserve-unknown-fields: true
                description: Claims are added to the user's tokens. A value is any
                  JSON. Names that Keyturn sets are refused.
                maxProperties: 128
                type: object
                x-kubernetes-map-type: atomic
              disabled:
                description: Disabled refuses logins and ends the user's Sessions
                  for good.
                type: boolean
              displayName:
                description: DisplayName becomes the name claim.
                maxLength: 256
                type: string
              email:
                description: Email is the user's address. It works as a login name
                  too.
                maxLength: 254
                type: string
              emailUnverified:
                description: EmailUnverified keeps the address out of every login,
                  token, header and policy.
                type: boolean
              expiresAt:
                description: ExpiresAt is when the user becomes as good as disabled.
                format: date-time
                pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$
                type: string
              identities:
                description: Identities are the accounts at IdentityProviders that
                  log in as this User.
                items:
                  description: UpstreamIdentity names an account at an IdentityProvider.
                  properties:
                    provider:
                      description: Provider is the name of the IdentityProvider.
                      maxLength: 63
                      pattern: ^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$
                      type: string
                    subject:
                      description: 'Subject is the account''s stable ID there: sub,
                        Entra''s oid, GitHub''s numeric ID, or LDAP''s entryUUID or
                        objectGUID in lower case.'
                      maxLength: 255
                      minLength: 1
                      type: string
                  required:
                  - provider
                  - subject
                  type: object
                maxItems: 16
                type: array
              passwordHashSecretRef:
                description: PasswordHashSecretRef points at a password hash, Keyturn's
                  own or another system's.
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
              passwordSecretRef:
                description: |-
                  PasswordSecretRef points at the password. It is set whenever that value changes.
                  With neither reference, a password is generated into the Secret NAME-initial-password.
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
              passwordless:
                description: |-
                  Passwordless means that no password is generated or accepted. Turning it on removes the password for good,
                  and ends the user's Sessions.
                type: boolean
              roles:
                description: Roles names the user's AuthRoles. One that does not exist
                  grants nothing.
                items:
                  maxLength: 253
                  type: string
                maxItems: 1024
                type: array
              subject:
                description: 'Subject becomes the sub claim. It has no colon. Default:
                  the object''s name.'
                maxLength: 255
                pattern: ^[^:]*$
                type: string
              username:
                description: 'Username is the login name, in any script, matched without
                  regard to case. Default: the object''s name.'
                maxLength: 256
                type: string
            type: object
            x-kubernetes-validations:
            - message: set passwordSecretRef or passwordHashSecretRef, not both
              rule: '!(has(self.passwordSecretRef) && has(self.passwordHashSecretRef))'
            - message: 'a passwordless User has no password: remove passwordSecretRef
                and passwordHashSecretRef'
              rule: '!(has(self.passwordless) && self.passwordless && (has(self.passwordSecretRef)
                || has(self.passwordHashSecretRef)))'
          status:
            description: Status is written by the controller.
            properties:
              authenticatorApp:
                description: AuthenticatorApp is true once the user has enrolled one
                  (TOTP).
                type: boolean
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
              lockedUntil:
                description: LockedUntil is set while too many failed logins keep
                  the user out.
                format: date-time
                type: string
              observedGeneration:
                description: ObservedGeneration is the generation of the spec that
                  this status describes.
                format: int64
                type: integer
              passkeys:
                description: Passkeys is how many passkeys the user has.
                format: int32
                type: integer
              secondFactor:
                description: SecondFactor is true once the user has an authenticator
                  app or a passkey.
                type: boolean
            type: object
        type: object
        x-kubernetes-validations:
        - message: metadata.name may have at most 63 characters
          rule: self.metadata.name.size() <= 63
    served: true
    storage: true
    subresources:
      status: {}
