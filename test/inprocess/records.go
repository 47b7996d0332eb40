package inprocess

import (
	"encoding/json"
	"slices"
	"sync"
	"testing"

	"keyturn.dev/keyturn/internal/service/audit"
	"keyturn.dev/keyturn/internal/service/mail"
)

// AuditLog holds what all replicas have audited.
type AuditLog struct {
	mu      sync.Mutex
	records []audit.Record
}

// Write takes one line of the log.
func (l *AuditLog) Write(line []byte) (int, error) {
	var record audit.Record
	if err := json.Unmarshal(line, &record); err != nil {
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.records = append(l.records, record)
	return len(line), nil
}

// Of lists the records of one event, oldest first.
func (l *AuditLog) Of(event audit.Event) []audit.Record {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(l.records), func(record audit.Record) bool { return record.Event != event })
}

// Last is the latest record of an event. It is empty if there is none.
func (l *AuditLog) Last(event audit.Event) audit.Record {
	records := l.Of(event)
	if len(records) == 0 {
		return audit.Record{}
	}
	return records[len(records)-1]
}

// Mailbox is the outbox of all replicas. Nothing is sent until the test asks.
type Mailbox struct {
	t      testing.TB
	mu     sync.Mutex
	drafts []mail.Draft
}

// Add implements account.Outbox.
func (m *Mailbox) Add(draft mail.Draft) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.drafts = append(m.drafts, draft)
}

// AddNotice implements account.Outbox.
func (m *Mailbox) AddNotice(draft mail.Draft) { m.Add(draft) }

// Deliver returns the mail that has been queued since the last call.
func (m *Mailbox) Deliver() (messages []*mail.Message) {
	m.t.Helper()
	m.mu.Lock()
	drafts := m.drafts
	m.drafts = nil
	m.mu.Unlock()
	for _, draft := range drafts {
		message, err := draft(m.t.Context())
		if err != nil {
			m.t.Fatal(err)
		}
		if message != nil {
			messages = append(messages, message)
		}
	}
	return messages
}
