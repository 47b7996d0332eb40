package account

import (
	"context"
	"fmt"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/types"

	"keyturn.dev/keyturn/internal/cluster/view"
	"keyturn.dev/keyturn/internal/rules/credential"
	"keyturn.dev/keyturn/internal/rules/ratelimit"
	"keyturn.dev/keyturn/internal/service/mail"
)

// noticesPerHour bounds the mail, and the writes, that changing one account again and again can cause.
const noticesPerHour = 10

// noticeKind has an allowance of its own, so that many new passwords cannot silence word of a new address.
type noticeKind struct {
	user      types.UID
	ofAddress bool
}

var changeTexts = map[credential.Change]string{
	credential.PasswordChanged:       "your password was changed",
	credential.PasswordRemoved:       "your password was removed",
	credential.SecondFactorAdded:     "a second factor was added",
	credential.SecondFactorReplaced:  "your second factor was replaced",
	credential.SecondFactorRemoved:   "your second factor was removed",
	credential.PasskeyAdded:          "a passkey was added",
	credential.PasskeyRemoved:        "a passkey was removed",
	credential.RecoveryCodesReplaced: "your recovery codes were replaced",
}

// noticeChange tells the verified address that an account had before its address, password or second factor changed.
// It goes by what the watch delivers, so it also covers what an administrator does with kubectl or the command line.
func (s *Service) noticeChange(before, after *view.Account) {
	address := before.User.VerifiedEmail()
	user := after.User
	if address == "" || !user.ActiveAt(s.config.Now()) {
		return
	}
	if !strings.EqualFold(address, user.Spec.Email) && s.mayNotify(noticeKind{user.UID, true}) {
		s.queueNotice(after, address, "your email address was changed", func(notified *credential.Notified) bool {
			return notified.ClaimAddress(string(user.UID), before.User.Generation, user.Generation)
		})
	}
	if before.Credentials == nil || after.Credentials == nil {
		return
	}
	var texts []string
	for _, change := range after.Credentials.ChangesSince(before.Credentials) {
		texts = append(texts, changeTexts[change])
	}
	if texts != nil && s.mayNotify(noticeKind{user.UID, false}) {
		s.queueNotice(after, address, strings.Join(texts, " and "), func(notified *credential.Notified) bool {
			return notified.ClaimCredentials(before.Credentials, after.Credentials)
		})
	}
}

func (s *Service) mayNotify(kind noticeKind) bool {
	return ratelimit.Spend(s.notices.Of(kind, noticesPerHour, time.Hour), s.config.Now()) == 0
}

// queueNotice sends the mail unless another replica has claimed it. It has no link, so that people learn to
// distrust one that has, and none of the user's text, which whoever made the change may have written.
func (s *Service) queueNotice(account *view.Account, address, what string, claim func(*credential.Notified) bool) {
	at := s.config.Now()
	s.config.Outbox.AddNotice(func(ctx context.Context) (*mail.Message, error) {
		var claimed bool
		_, err := s.config.Store.UpdateCredentials(ctx, account.User, func(record *credential.Record) error {
			claimed = claim(&record.Notified)
			return nil
		})
		if err != nil || !claimed {
			return nil, err
		}
		return &mail.Message{To: address, Subject: s.config.Title + ": " + what, Body: fmt.Sprintf(
			"In your account at %s (%s), %s on %s.\r\n\r\n"+
				"If you did that, or asked an administrator to, there is nothing to do.\r\n"+
				"Otherwise somebody else may have your account. Tell an administrator at once.\r\n",
			s.config.Title, s.config.Site.Host(), what, at.UTC().Format("2 January 2006 at 15:04 MST"),
		)}, nil
	})
}
