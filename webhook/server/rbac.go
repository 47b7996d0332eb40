package server

// What a server may do. `make generate` turns these into the roles of both installs,
// which put their own home namespace in place of "keyturn".

// Everywhere: AccessPolicies live in the apps' namespaces, and only the API server can vouch for a ServiceAccount.
// +kubebuilder:rbac:groups=keyturn.dev,resources=accesspolicies,verbs=list;watch
// +kubebuilder:rbac:groups=authentication.k8s.io,resources=tokenreviews,verbs=create

// To find out whether it may create Users. Most clusters allow everybody this.
// +kubebuilder:rbac:groups=authorization.k8s.io,resources=selfsubjectaccessreviews,verbs=create

// In the home namespace. A registered user can edit its profile even after --registration is turned off.
// +kubebuilder:rbac:namespace=keyturn,groups=keyturn.dev,resources=signingkeys;apikeys,verbs=list;watch
// +kubebuilder:rbac:namespace=keyturn,groups=keyturn.dev,resources=authroles;oauthclients;identityproviders;trustedissuers,verbs=get;list;watch
// +kubebuilder:rbac:namespace=keyturn,groups=keyturn.dev,resources=identityproviders/status;trustedissuers/status,verbs=patch
// +kubebuilder:rbac:namespace=keyturn,groups=keyturn.dev,resources=users,verbs=get;list;watch;update
// +kubebuilder:rbac:namespace=keyturn,groups=keyturn.dev,resources=sessions,verbs=get;list;watch;create;update;delete
// +kubebuilder:rbac:namespace=keyturn,groups="",resources=secrets,verbs=get;list;watch;update

// Only with --registration. Where owner references are guarded, taking over a former user's Secret counts as deleting it.
// +kubebuilder:rbac:roleName=keyturn-registration,namespace=keyturn,groups=keyturn.dev,resources=users,verbs=create;delete
// +kubebuilder:rbac:roleName=keyturn-registration,namespace=keyturn,groups="",resources=secrets,verbs=create;delete

// Only where first logins through IdentityProviders may create Users.
// +kubebuilder:rbac:roleName=keyturn-identity-providers,namespace=keyturn,groups=keyturn.dev,resources=users,verbs=create
