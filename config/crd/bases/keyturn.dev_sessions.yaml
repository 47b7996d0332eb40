---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: sessions.keyturn.dev
spec:
  group: keyturn.dev
  names:
    categories:
    - keyturn
    kind: Session
    listKind: SessionList
    plural: sessions
    singular: session
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .spec.user
      name: User
      type: string
    - jsonPath: .spec.type
      name: Type
      type: string
    - jsonPath: .spec.audience
      name: Audience
      type: string
    - jsonPath: .spec.app.client
      name: App
      type: string
    - jsonPath: .spec.upstream.provider
      name: Provider
      priority: 1
      type: string
    - jsonPath: .spec.clientAddress
      name: Client
      priority: 1
      type: string
    - jsonPath: .spec.login.methods
      name: Methods
      priority: 1
      type: string
    - jsonPath: .spec.expiresAt
      name: Expires
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: Session is one login. The servers write it; deleting it logs
          it out.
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
            description: Spec is written by the servers.
            properties:
              app:
                description: App is set if the user signed in to an OAuthClient. Such
                  a Session has format 2.
                properties:
                  browser:
                    description: |-
                      Browser names the Session of the browser in which the user signed in. This Session ends with that one,
                      unless the app has redeemed its code and has the scope offline_access.
                    type: string
                  client:
                    description: Client is the name of the OAuthClient.
                    maxLength: 63
                    type: string
                  clientGeneration:
                    description: ClientGeneration is the OAuthClient's generation
                      at the sign-in.
                    format: int64
                    type: integer
                  clientUID:
                    description: ClientUID tells that OAuthClient from a later one
                      of the same name. It is empty for a built-in client.
                    type: string
                  consented:
                    description: Consented is true if the user was shown the scopes
                      and the audience, and agreed. The app can then ask for no other
                      audience.
                    type: boolean
                  issuer:
                    description: Issuer is the iss claim of the app's tokens, which
                      its logout token must repeat.
                    type: string
                  pending:
                    description: Pending is set until the app has redeemed its code.
                      Until then secretHash and expiresAt are the code's.
                    properties:
                      challenge:
                        description: Challenge is the app's PKCE challenge.
                        type: string
                      denied:
                        description: Denied is true if the user turned a device down.
                        type: boolean
                      nonce:
                        description: Nonce goes into the first ID token.
                        type: string
                      redirectURI:
                        description: RedirectURI is where the code was sent. It is
                          empty in the device flow.
                        type: string
                      sessionExpiresAt:
                        description: SessionExpiresAt becomes the Session's expiresAt.
                        format: date-time
                        pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$
                        type: string
                    required:
                    - sessionExpiresAt
                    type: object
                  redemption:
                    description: |-
                      Redemption is a digest of the code, the redirect URI and the PKCE verifier that the app gave.
                      A second request for the code ends the Session only if it gives the same.
                    maxLength: 64
                    type: string
                  scopes:
                    description: Scopes are what the app was granted.
                    items:
                      type: string
                    maxItems: 16
                    type: array
                required:
                - browser
                - client
                - issuer
                type: object
              audience:
                description: Audience is the aud claim of this Session's tokens.
                type: string
              clientAddress:
                description: ClientAddress is where the login came from.
                maxLength: 64
                type: string
              endReason:
                description: |-
                  EndReason is set on a Session that has ended, and that stays only until the controller tells the apps.
                  Its expiresAt is then in the past, and its userUID is empty.
                maxLength: 64
                type: string
              expiresAt:
                description: ExpiresAt is when the Session ends, however much it is
                  used.
                format: date-time
                pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$
                type: string
              format:
                description: Format is the version of this record's layout.
                format: int32
                type: integer
              idleSeconds:
                description: 'IdleSeconds ends the Session this long after LastUsedAt.
                  Zero: no idle limit.'
                format: int32
                minimum: 0
                type: integer
              lastUsedAt:
                description: LastUsedAt is the latest refresh, or the latest recorded
                  use of the cookie.
                format: date-time
                pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{6}Z$
                type: string
              login:
                description: |-
                  Login says how and when the person logged in. Without it, they gave a password at startedAt,
                  and a one-time code too if secondFactor is true.
                properties:
                  authenticatedAt:
                    description: AuthenticatedAt is when they gave it.
                    format: date-time
                    pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}Z$
                    type: string
                  methods:
                    description: Methods lists all that the person gave.
                    items:
                      description: LoginMethod is a way in which a person proves who
                        they are.
                      enum:
                      - Password
                      - OneTimeCode
                      - RecoveryCode
                      - Upstream
                      - DirectoryPassword
                      - UpstreamSecondFactor
                      - Passkey
                      type: string
                    maxItems: 16
                    minItems: 1
                    type: array
                required:
                - authenticatedAt
                - methods
                type: object
              passwordVersion:
                description: |-
                  PasswordVersion is the session epoch of the User's credentials at login. The Session ends when that rises,
                  as it does with a new password, a change of the second factor, or keyturn user logout.
                format: int64
                type: integer
              refreshes:
                description: Refreshes counts how often the refresh token or the cookie
                  was replaced.
                format: int64
                minimum: 0
                type: integer
              secondFactor:
                description: SecondFactor is true if the login included a second factor.
                  It is for servers that do not know the field login.
                type: boolean
              secretHash:
                description: SecretHash is the SHA-256, in hex, of the current refresh
                  token or of the cookie.
                pattern: ^[0-9a-f]{64}$
                type: string
              startedAt:
                description: StartedAt is when the Session began.
                format: date-time
                pattern: ^[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2}\.[0-9]{6}Z$
                type: string
              subject:
                description: Subject is the sub claim of this Session's tokens.
                type: string
              type:
                description: Type is Token for a login with a refresh token, Cookie
                  for a browser's.
                enum:
                - Token
                - Cookie
                type: string
              upstream:
                description: Upstream is set if the user logged in through an IdentityProvider.
                  Such a Session has format 2.
                properties:
                  login:
                    description: Login is the number that the User's credentials gave
                      this login.
                    format: int64
                    type: integer
                  provider:
                    description: Provider is the name of the IdentityProvider.
                    maxLength: 63
                    type: string
                  providerUID:
                    description: ProviderUID tells it from a later one of the same
                      name.
                    type: string
                  timeAttested:
                    description: TimeAttested is true if login.authenticatedAt is
                      the provider's own word on when the person proved who they are.
                    type: boolean
                required:
                - login
                - provider
                - providerUID
                type: object
              user:
                description: User is the name of the User who logged in.
                maxLength: 63
                type: string
              userAgent:
                description: UserAgent is what the client called itself.
                maxLength: 200
                type: string
              userGeneration:
                description: UserGeneration is the User's generation at login. A login
                  from before the User was disabled stays ended.
                format: int64
                type: integer
              userUID:
                description: UserUID tells that User from a later one of the same
                  name.
                type: string
            required:
            - expiresAt
            - format
            - lastUsedAt
            - passwordVersion
            - secretHash
            - startedAt
            - subject
            - type
            - user
            - userGeneration
            - userUID
            type: object
        required:
        - spec
        type: object
    served: true
    storage: true
    subresources: {}
