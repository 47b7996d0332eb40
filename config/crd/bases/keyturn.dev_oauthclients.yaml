---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: oauthclients.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: OAuthClient
    listKind: OAuthClientList
    plural: oauthclients
    singular: oauthclient
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.public
      name: Public
      type: boolean
    - jsonPath: .spec.anyRoles
      name: Roles
      type: string
    - jsonPath: .spec.redirectURIs
      name: Redirects
      priority: 1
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
        description: OAuthClient is an app that logs its users in by OpenID Connect.
          Its name is the client_id.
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
              anyRoles:
                description: 'AnyRoles admits only Users who hold one of these AuthRoles,
                  and only while they do. Default: every User.'
                items:
                  maxLength: 253
                  minLength: 1
                  type: string
                maxItems: 1024
                nullable: true
                type: array
              audiences:
                description: Audiences are what the app may ask an access token for,
                  beside its own ID. The user must be entitled to them too.
                items:
                  maxLength: 512
                  minLength: 1
                  type: string
                maxItems: 64
                nullable: true
                type: array
              backChannelLogoutAllowHTTP:
                description: BackChannelLogoutAllowHTTP lets backChannelLogoutURI
                  be plain http to a Service, such as http://wiki.docs.svc/logout.
                type: boolean
              backChannelLogoutURI:
                description: BackChannelLogoutURI is sent a logout token whenever
                  one of the app's Sessions ends. It is https, except on loopback.
                maxLength: 1024
                type: string
              caBundle:
                description: 'CABundle holds the certificates to trust at backChannelLogoutURI,
                  as PEM or as base64 of PEM. Default: the system''s.'
                maxLength: 65536
                type: string
              deviceFlow:
                description: DeviceFlow lets the app log in by a code that the user
                  types into a browser elsewhere.
                type: boolean
              displayName:
                description: 'DisplayName is what the pages call the app. Default:
                  the object''s name.'
                maxLength: 100
                type: string
              postLogoutRedirectURIs:
                description: PostLogoutRedirectURIs are where a logout may return
                  to. They are matched in the same way.
                items:
                  maxLength: 1024
                  type: string
                maxItems: 64
                type: array
              public:
                description: Public is for an app that cannot keep a secret, such
                  as one in a browser or on a phone. It has none, and must use PKCE.
                type: boolean
              redirectURIs:
                description: RedirectURIs are where a login may return to. They must
                  match exactly, except that on loopback any port does.
                items:
                  maxLength: 1024
                  type: string
                maxItems: 64
                type: array
              requireConsent:
                description: RequireConsent asks each user before the app learns anything
                  about them.
                type: boolean
              secretRef:
                description: SecretRef points at the client secret. Without it, one
                  is generated into the Secret NAME-client-secret.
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
        x-kubernetes-validations:
        - message: metadata.name may have at most 63 characters
          rule: self.metadata.name.size() <= 63
    served: true
    storage: true
    subresources:
      status: {}
