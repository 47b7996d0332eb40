package keyring

import (
	"slices"
	"time"

	"keyturn.dev/keyturn/api/v1alpha1"
)

// MaxKeys bounds a Ring. While one is full, rotation waits for a retired key to be dropped.
const MaxKeys = 100

// Generator makes a new key. It is the only impure thing that Plan uses.
type Generator func(v1alpha1.Algorithm) (Key, error)

// Plan returns the ring as it should be now, and when to plan again (zero: not until something changes).
//
// Every step is timed from when the step before it happened, not from when that was due. So a controller
// that was down past several deadlines takes one step, and skips no wait.
func Plan(ring Ring, spec Spec, now time.Time, generate Generator) (Ring, time.Time, error) {
	now = now.UTC()
	ring.Revoked = slices.DeleteFunc(slices.Clone(spec.Revoked), func(id string) bool { return !ring.hasHad(id, spec) })
	ring.Keys = slices.DeleteFunc(append([]Key{}, ring.Keys...), func(key Key) bool {
		return !spec.admits(&key) || spec.hasExpired(&key, now) || (key.State == v1alpha1.KeyPending && !spec.wants(&key))
	})

	if spec.Supplied != nil {
		ring.adoptSupplied(spec, now)
	} else if ring.needsSuccessor(spec, now) {
		key, err := generate(spec.Algorithm)
		if err != nil {
			return Ring{}, time.Time{}, err
		}
		ring.publish(key, now)
	}
	if ring.Pending() != nil || spec.Supplied != nil {
		ring.RotateRequest = spec.RotateRequest
	}

	// With no signer, a verifier that has to fetch the JWKS again is the lesser harm than no tokens at all.
	if pending := ring.Pending(); pending != nil && (ring.Active() == nil || !now.Before(spec.signTime(pending))) {
		ring.activate(pending, now)
	}
	return ring, ring.nextStep(spec), nil
}

// Hold stands in for Plan while the spec or its source is at fault. No key comes or signs anew, but retired ones still go.
func Hold(ring Ring, spec Spec, now time.Time) (held Ring, wakeAt time.Time) {
	if spec.RetainFor < minPeriod {
		return ring, time.Time{} // that may be the fault
	}
	ring.Keys = slices.DeleteFunc(slices.Clone(ring.Keys), func(key Key) bool { return spec.hasExpired(&key, now) })
	return ring, earliest(ring.dropTimes(spec))
}

// UnknownRevocations lists the IDs in spec.revokedKeyIDs that revoke nothing, because they name no key of this ring.
func (r *Ring) UnknownRevocations(spec Spec) []string {
	return slices.DeleteFunc(slices.Clone(spec.Revoked), func(id string) bool { return r.hasHad(id, spec) })
}

func (r *Ring) hasHad(id string, spec Spec) bool {
	return slices.Contains(r.Revoked, id) || slices.ContainsFunc(r.Keys, func(key Key) bool { return key.ID == id }) ||
		(spec.Supplied != nil && spec.Supplied.ID == id)
}

func (s *Spec) wants(key *Key) bool {
	if s.Supplied != nil {
		return key.ID == s.Supplied.ID && key.Algorithm == s.Algorithm
	}
	return !key.Supplied && key.Algorithm == s.Algorithm
}

func (s *Spec) publishTime(active *Key) time.Time {
	return active.Since.Add(s.RotateEvery - s.PublishAhead)
}

func (s *Spec) signTime(pending *Key) time.Time {
	// An app that was given a new HMAC secret has it already, and no JWKS to wait for.
	if pending.Supplied && pending.Algorithm.IsHMAC() {
		return pending.Since
	}
	return pending.Since.Add(s.PublishAhead)
}

// Full reports whether rotation is waiting for room.
func (r *Ring) Full() bool { return len(r.Keys) >= MaxKeys && r.Pending() == nil }

func (r *Ring) needsSuccessor(spec Spec, now time.Time) bool {
	active := r.Active()
	if r.Pending() != nil || active == nil {
		return r.Pending() == nil
	}
	requested := spec.RotateRequest != "" && spec.RotateRequest != r.RotateRequest
	return !r.Full() && (requested || !spec.wants(active) || !now.Before(spec.publishTime(active)))
}

func (r *Ring) adoptSupplied(spec Spec, now time.Time) {
	index := slices.IndexFunc(r.Keys, func(key Key) bool { return key.ID == spec.Supplied.ID })
	if index < 0 {
		if spec.admits(spec.Supplied) && (!r.Full() || r.Active() == nil) {
			r.publish(*spec.Supplied, now)
		}
		return
	}
	known := &r.Keys[index]
	known.Algorithm = spec.Algorithm
	known.Supplied = true
	if known.State == v1alpha1.KeyRetired {
		r.activate(known, now) // it never left the JWKS
	}
}

func (r *Ring) publish(key Key, now time.Time) {
	key.State = v1alpha1.KeyPending
	key.Since = now
	r.Keys = append(r.Keys, key)
}

func (r *Ring) activate(key *Key, now time.Time) {
	if old := r.Active(); old != nil {
		old.State = v1alpha1.KeyRetired
		old.Since = now
	}
	key.State = v1alpha1.KeyActive
	key.Since = now
}

func (r *Ring) nextStep(spec Spec) time.Time {
	steps := r.dropTimes(spec)
	if pending := r.Pending(); pending != nil {
		steps = append(steps, spec.signTime(pending))
	} else if active := r.Active(); active != nil && spec.Supplied == nil && !r.Full() {
		steps = append(steps, spec.publishTime(active))
	}
	return earliest(steps)
}

func (r *Ring) dropTimes(spec Spec) (times []time.Time) {
	for i := range r.Keys {
		if key := &r.Keys[i]; key.State == v1alpha1.KeyRetired {
			times = append(times, spec.dropTime(key))
		}
	}
	return times
}

// earliest is zero for no times.
func earliest(times []time.Time) time.Time {
	if len(times) == 0 {
		return time.Time{}
	}
	return slices.MinFunc(times, time.Time.Compare)
}

// NextRotation is when the next key is to start signing; zero if none is planned.
func (r *Ring) NextRotation(spec Spec) time.Time {
	if pending := r.Pending(); pending != nil {
		return spec.signTime(pending)
	}
	if active := r.Active(); active != nil && !active.Supplied {
		return active.Since.Add(max(spec.RotateEvery, spec.PublishAhead))
	}
	return time.Time{}
}
