package credential

import (
	"errors"
	"maps"
	"time"

	"keyturn.dev/keyturn/internal/rules/secrets"
)

// maxUsedDeviceCodes is how many devices a User may answer within a code's lifetime.
const maxUsedDeviceCodes = 50

// The reasons for which a device's code cannot be used.
var (
	ErrDeviceCodeUsed = errors.New("the device's code has been used")
	ErrTooManyDevices = errors.New("too many devices have logged in within minutes")
)

// UsedDeviceCode remembers a device's code from the user's answer, yes or no, until it expires. The code is stored nowhere
// before that, and its Session can be deleted at any time, so without this it could be answered again.
type UsedDeviceCode struct {
	// ApprovedAt is the time of the answer, which tells it from a later one.
	ApprovedAt time.Time `json:"approvedAt"`
	ExpiresAt  time.Time `json:"expiresAt"`

	Unknown secrets.UnknownFields `json:",embed"`
}

// UseDeviceCode notes the answer to the code whose Session has that name. Noting the same answer again is no error.
func (r *Record) UseDeviceCode(session string, use UsedDeviceCode, now time.Time) error {
	if earlier, known := r.DeviceCodes[session]; known && !earlier.ApprovedAt.Equal(use.ApprovedAt) {
		return ErrDeviceCodeUsed
	}
	// The minute allows for a replica whose clock is behind.
	maps.DeleteFunc(r.DeviceCodes, func(name string, old UsedDeviceCode) bool {
		return name == session || now.Sub(old.ExpiresAt) > time.Minute
	})
	if len(r.DeviceCodes) >= maxUsedDeviceCodes {
		return ErrTooManyDevices
	}
	if r.DeviceCodes == nil {
		r.DeviceCodes = map[string]UsedDeviceCode{}
	}
	r.DeviceCodes[session] = use
	return nil
}

// HasUsedDeviceCode reports whether UseDeviceCode has noted that Session. The Record may be nil.
func (r *Record) HasUsedDeviceCode(session string) bool {
	return r != nil && !r.DeviceCodes[session].ExpiresAt.IsZero()
}
