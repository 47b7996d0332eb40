package doctor

import (
	"cmp"
	"slices"
	"strings"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/utils/ptr"
)

func checkCRDs(install *Install, result *Result) {
	if len(install.MissingKinds) > 0 {
		result.add(Problem, "the cluster lacks the kinds %s; install the chart with crds.install=true, or run kubectl apply -k config/crd",
			strings.Join(install.MissingKinds, ", "))
	}
}

func checkPods(install *Install, result *Result) {
	checkDeployment(install, result, controllerName, install.Controller, "new Users, key rotation and certificates wait")
	checkDeployment(install, result, serverName, install.Server, "nobody can log in, and guarded apps refuse every request")
	result.skip(install.Pods.Unread)
}

func checkDeployment(install *Install, result *Result, name string, fetched Fetched[appsv1.Deployment], effect string) {
	if result.skip(fetched.Unread) {
		return
	}
	deployment := fetched.Object
	if deployment == nil {
		result.add(Problem, "there is no Deployment %s in the namespace %s; install Keyturn, or name its home namespace with -n",
			name, install.Namespace)
		return
	}
	wanted := ptr.Deref(deployment.Spec.Replicas, 1)
	if wanted == 0 {
		result.add(Problem, "%s is scaled to zero, so %s; scale it up", name, effect)
		return
	}
	var readyPods int32
	cause := "kubectl -n " + install.Namespace + " describe deployment " + name + " says why"
	for _, pod := range install.Pods.Items {
		belongs := "keyturn-"+pod.Labels["app.kubernetes.io/component"] == name
		isEnding := pod.DeletionTimestamp != nil || pod.Status.Phase == corev1.PodFailed
		switch {
		case !belongs || isEnding:
		case isReady(&pod):
			readyPods++
		default:
			cause = whyNotReady(&pod)
		}
	}
	switch ready := max(readyPods, deployment.Status.ReadyReplicas); {
	case ready == 0:
		result.add(Problem, "no pod of %s is ready, so %s; %s", name, effect, cause)
	case ready < wanted:
		result.add(Problem, "only %d of %d pods of %s are ready; %s", ready, wanted, name, cause)
	case deployment.Status.UnavailableReplicas > 0:
		result.add(Warning, "a rollout of %s is under way or stuck; %s", name, cause)
	}
}

func isReady(pod *corev1.Pod) bool {
	return slices.ContainsFunc(pod.Status.Conditions, func(condition corev1.PodCondition) bool {
		return condition.Type == corev1.PodReady && condition.Status == corev1.ConditionTrue
	})
}

func whyNotReady(pod *corev1.Pod) string {
	kubectl := "kubectl -n " + pod.Namespace
	for _, container := range pod.Status.ContainerStatuses {
		waiting := cmp.Or(container.State.Waiting, &corev1.ContainerStateWaiting{})
		last := cmp.Or(container.State.Terminated, container.LastTerminationState.Terminated)
		switch {
		case container.Ready:
		case strings.Contains(waiting.Reason, "Image"):
			return "the pod " + pod.Name + " cannot pull " + container.Image + " (" + waiting.Reason + "): " +
				"load it into the nodes, or push it and set image.repository"
		case last != nil && last.Reason == "OOMKilled":
			return "the pod " + pod.Name + " ran out of memory: raise its limit"
		case last != nil:
			return "the pod " + pod.Name + " keeps exiting: read " + kubectl + " logs --previous " + pod.Name
		case container.State.Running != nil:
			return "the pod " + pod.Name + " runs but is not ready: read " + kubectl + " logs " + pod.Name
		}
	}
	return "the pod " + pod.Name + " has not started: " + kubectl + " describe pod " + pod.Name + " says why"
}
