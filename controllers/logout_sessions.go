package controllers

import (
	"context"

	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/event"
	"sigs.k8s.io/controller-runtime/pkg/handler"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/rules/session"
	"keyturn.dev/keyturn/internal/rules/token"
)

// sessionHandler acts once on each deletion. A Session that a finalizer holds counts as deleted as soon as that is asked for.
func (n *logoutNotifier) sessionHandler() handler.EventHandler {
	return handler.Funcs{
		UpdateFunc: func(ctx context.Context, e event.UpdateEvent, _ requestQueue) {
			if e.ObjectOld.GetDeletionTimestamp() == nil && e.ObjectNew.GetDeletionTimestamp() != nil {
				n.sessionDeleted(ctx, e.ObjectNew.(*v1alpha1.Session))
			}
		},
		DeleteFunc: func(ctx context.Context, e event.DeleteEvent, _ requestQueue) {
			if e.Object.GetDeletionTimestamp() == nil {
				n.sessionDeleted(ctx, e.Object.(*v1alpha1.Session))
			}
		},
	}
}

func (n *logoutNotifier) sessionDeleted(ctx context.Context, deleted *v1alpha1.Session) {
	switch app := deleted.Spec.App; {
	case app != nil && app.Pending == nil:
		n.tellApp(deleted)
	case session.Reason(deleted.Spec.EndReason) == session.ReasonLogout:
		n.tellOfflineApps(ctx, deleted)
	}
}

// tellOfflineApps reports a browser's logout to the apps whose Sessions outlast it.
// One whose Session is marked as ended is told when that is deleted.
func (n *logoutNotifier) tellOfflineApps(ctx context.Context, browser *v1alpha1.Session) {
	sessions, err := n.cachedSessions(ctx, n.namespace, onUser(browser.Spec.User))
	if err != nil {
		log.FromContext(ctx).Error(err, "cannot find the apps of a browser that has logged out")
		return
	}
	for _, stored := range sessions {
		s := session.From(stored.Name, &stored.Spec)
		if s != nil && s.IsOffline() && s.App.Browser == browser.Name && stored.Spec.EndReason == "" {
			n.tellApp(&stored)
		}
	}
}

// tellApp queues a logout token for an app's Session, if the app has a back channel.
func (n *logoutNotifier) tellApp(stored *v1alpha1.Session) {
	app := stored.Spec.App
	n.mu.Lock()
	defer n.mu.Unlock()
	if channel := n.apps[types.UID(app.ClientUID)]; channel != nil {
		channel.enqueue(token.Logout{Issuer: app.Issuer, App: app.Client, Subject: stored.Spec.Subject, Session: stored.Name})
	}
}
