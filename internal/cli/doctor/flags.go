package doctor

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

// flagOf finds the last value that a Deployment gives one of Keyturn's flags, as the process would get it.
// It is empty if there is none. A variable from a ConfigMap or a Secret stays as $(NAME).
func flagOf(deployment *appsv1.Deployment, name string) (value string) {
	if deployment == nil {
		return ""
	}
	for _, container := range deployment.Spec.Template.Spec.Containers {
		args := slices.Concat(container.Command, container.Args)
		if !slices.Contains(args, "serve") && !slices.Contains(args, "controller") {
			continue // a sidecar
		}
		for i, arg := range args {
			if rest, joined := strings.CutPrefix(arg, "--"+name+"="); joined {
				value = expand(rest, container.Env, deployment.Namespace)
			} else if arg == "--"+name && i+1 < len(args) {
				value = expand(args[i+1], container.Env, deployment.Namespace)
			}
		}
	}
	return value
}

var variableReference = regexp.MustCompile(`\$\([\w.-]+\)`)

// expand resolves $(NAME) as the kubelet does, where a variable may refer to those before it.
func expand(text string, env []corev1.EnvVar, namespace string) string {
	return variableReference.ReplaceAllStringFunc(text, func(reference string) string {
		for i, variable := range slices.Backward(env) {
			switch from := variable.ValueFrom; {
			case "$("+variable.Name+")" != reference:
			case from == nil:
				return expand(variable.Value, env[:i], namespace)
			case from.FieldRef != nil && from.FieldRef.FieldPath == "metadata.namespace":
				return namespace
			default:
				return reference
			}
		}
		return reference
	})
}

// serverFlag reports false, and says why in the result, if the flag's value is not known.
func (i *Install) serverFlag(name string, result *Result) (value string, known bool) {
	value = flagOf(i.Server.Object, name)
	switch {
	case result.skip(i.Server.Unread):
	case i.Server.Object == nil:
		result.add(Skipped, "there is no Deployment %s to read --%s from", serverName, name)
	case variableReference.MatchString(value):
		result.add(Skipped, "--%s comes from a variable whose value is not in the Deployment %s", name, serverName)
	default:
		return value, true
	}
	return "", false
}

func (i *Install) webhooksName() string {
	return cmp.Or(flagOf(i.Controller.Object, "webhook-configuration"), "keyturn-admission-"+i.Namespace)
}

func (i *Install) tlsSecretName() string {
	return cmp.Or(flagOf(i.Server.Object, "tls-secret"), secrets.TLS.Name(secrets.Install))
}
