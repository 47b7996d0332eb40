---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: identityproviders.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: IdentityProvider
    listKind: IdentityProviderList
    plural: identityproviders
    singular: identityprovider
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.callbackURL
      name: Callback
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
        description: IdentityProvider lets the people of another system log in.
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
              allow:
                description: Allow says who may log in. A provider without it is invalid.
                properties:
                  claims:
                    description: Claims requires, for each name, one of the listed
                      values. GitHub has the claims id and login, and LDAP an entry's
                      attributes.
                    nullable: true
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  emailDomains:
                    description: EmailDomains requires a verified address at one of
                      these domains.
                    items:
                      maxLength: 253
                      type: string
                    maxItems: 256
                    nullable: true
                    type: array
                  everyone:
                    description: Everyone admits anybody who has an account there.
                      It stands alone.
                    type: boolean
                  groups:
                    description: Groups requires membership of one of these.
                    items:
                      maxLength: 1024
                      type: string
                    maxItems: 256
                    nullable: true
                    type: array
                type: object
              defaultRoles:
                description: DefaultRoles are given to everybody who logs in through
                  this provider.
                items:
                  maxLength: 253
                  type: string
                maxItems: 256
                type: array
              displayName:
                description: 'DisplayName is what the login page calls it. Default:
                  the object''s name.'
                maxLength: 100
                type: string
              github:
                description: GitHub is github.com or GitHub Enterprise. Its groups
                  are written ORGANIZATION and ORGANIZATION/TEAM.
                properties:
                  caBundle:
                    description: 'CABundle holds the certificates to trust, as PEM
                      or as base64 of PEM. Default: the system''s.'
                    maxLength: 65536
                    type: string
                  clientID:
                    description: ClientID is that of an OAuth app or a GitHub App.
                    maxLength: 512
                    minLength: 1
                    type: string
                  clientSecretRef:
                    description: ClientSecretRef points at its client secret.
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
                  url:
                    description: 'URL is the address of GitHub Enterprise. Default:
                      https://github.com.'
                    maxLength: 1024
                    type: string
                required:
                - clientID
                - clientSecretRef
                type: object
              ldap:
                description: LDAP is a directory, whose people type their password
                  at Keyturn's login page.
                properties:
                  activeDirectory:
                    description: ActiveDirectory makes Keyturn read that directory's
                      attributes for names, IDs and disabled accounts.
                    type: boolean
                  bindDN:
                    description: BindDN is the account that searches. Without it,
                      Keyturn searches anonymously.
                    maxLength: 1024
                    type: string
                  bindPasswordRef:
                    description: BindPasswordRef points at that account's password.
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
                  caBundle:
                    description: 'CABundle holds the certificates to trust, as PEM
                      or as base64 of PEM. Default: the system''s.'
                    maxLength: 65536
                    type: string
                  groupBase:
                    description: GroupBase is the DN below which groups are searched
                      for. A group is written as its cn or its DN.
                    maxLength: 1024
                    type: string
                  url:
                    description: URL is ldaps://HOST for TLS, or ldap://HOST for StartTLS.
                      On loopback and with no caBundle, ldap:// is plain.
                    maxLength: 1024
                    type: string
                  userBase:
                    description: UserBase is the DN below which people are searched
                      for.
                    maxLength: 1024
                    type: string
                  userFilter:
                    description: |-
                      UserFilter finds a person, with {username} for what they typed. Default: by uid or mail, and in Active Directory
                      by sAMAccountName, userPrincipalName or mail. A filter with no {username} narrows that default.
                    maxLength: 2048
                    nullable: true
                    type: string
                required:
                - url
                - userBase
                type: object
              linkByVerifiedEmail:
                description: LinkByVerifiedEmail lets a first login claim the declared
                  User who has that verified address. It is not for LDAP.
                type: boolean
              oidc:
                description: OIDC is an OpenID provider, such as Google, Entra, Okta,
                  GitLab or Keycloak.
                properties:
                  caBundle:
                    description: 'CABundle holds the certificates to trust, as PEM
                      or as base64 of PEM. Default: the system''s.'
                    maxLength: 65536
                    type: string
                  clientID:
                    description: ClientID is what the provider calls Keyturn.
                    maxLength: 512
                    minLength: 1
                    type: string
                  clientSecretRef:
                    description: ClientSecretRef points at the client secret. Without
                      it, Keyturn is a public client there.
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
                  groupsClaim:
                    description: 'GroupsClaim names the claim that lists a person''s
                      groups. Default: groups.'
                    maxLength: 256
                    type: string
                  issuer:
                    description: Issuer is the provider's issuer URL, exactly as its
                      tokens spell it. Everything else is found by discovery.
                    maxLength: 1024
                    type: string
                  scopes:
                    description: Scopes are asked for beside openid, profile and email,
                      and beside groups and offline_access if the provider lists those.
                    items:
                      maxLength: 256
                      type: string
                    maxItems: 32
                    type: array
                required:
                - clientID
                - issuer
                type: object
              recheckEvery:
                description: 'RecheckEvery is how often the provider is asked whether
                  someone who is logged in still may be. Default: 15m.'
                pattern: ^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                type: string
              roleMappings:
                description: RoleMappings give roles to the members of groups. Such
                  roles count only in logins through this provider.
                items:
                  description: RoleMapping gives roles to the members of a group.
                  properties:
                    group:
                      description: Group is the group's name at the provider.
                      maxLength: 1024
                      minLength: 1
                      type: string
                    roles:
                      description: Roles names AuthRoles. One that does not exist
                        grants nothing.
                      items:
                        maxLength: 253
                        type: string
                      maxItems: 256
                      minItems: 1
                      type: array
                  required:
                  - group
                  - roles
                  type: object
                maxItems: 1024
                type: array
              sessionTTL:
                description: 'SessionTTL ends a login through this provider, unless
                  --session-ttl does so sooner. Default: 8h.'
                pattern: ^([0-9]{1,5}(\.[0-9]{1,9})?(ms|s|m|h)){1,4}$
                type: string
              trustMFA:
                description: TrustMFA makes a login there count as having a second
                  factor. A User's own second factor is asked for all the same.
                type: boolean
            type: object
          status:
            description: Status is written by the controller and the servers.
            properties:
              callbackURL:
                description: CallbackURL is the redirect address to register at the
                  provider. LDAP has none.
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
        type: object
        x-kubernetes-validations:
        - message: metadata.name may have at most 63 characters
          rule: self.metadata.name.size() <= 63
    served: true
    storage: true
    subresources:
      status: {}
