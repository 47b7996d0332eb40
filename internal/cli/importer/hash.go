package importer

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"keyturn.dev/keyturn/internal/rules/password"
)

var (
	// djangoUnusable is what Django stores for a user who must not log in by password.
	djangoUnusable = regexp.MustCompile(`^!([A-Za-z0-9]{40})?$`)
	// bareKey is the base64 of 20, 32 or 64 bytes.
	bareKey = regexp.MustCompile(`^([+/A-Za-z0-9]{27}=|[+/A-Za-z0-9]{43}=|[+/A-Za-z0-9]{86}==)$`)
)

// hashPlainPassword is for a source that holds the password itself.
func (r *row) hashPlainPassword(plain string) string {
	switch {
	case password.Check(plain) == nil:
		return plain
	case plain == "" || strings.Contains(plain, "${") || strings.Contains(plain, "{{") || strings.HasPrefix(plain, "ENC["):
		r.err = errors.New("the password is empty, encrypted or a placeholder; write the real one in, or remove the user")
		return ""
	}
	r.note("the file has the password itself, and the output only its hash; " +
		"each import makes a new one, and applying that logs the user out")
	return password.Hash(plain)
}

func (r rowReader) hash() (string, error) {
	hash := r.cell(Hash)
	r.passwordless = djangoUnusable.MatchString(hash)
	if hash == "" || r.passwordless {
		return "", nil
	}
	if bare := r.options.PBKDF2; bare != nil {
		key, err := base64.StdEncoding.DecodeString(hash)
		if err != nil {
			return "", errors.New("a bare PBKDF2 key must be base64")
		}
		id, err := strconv.ParseInt(r.cell(ID), 10, 64)
		if err != nil {
			return "", errors.New("its salt is the id, which must be a whole number")
		}
		hash = password.EncodePBKDF2(bare.Digest, bare.Rounds, binary.LittleEndian.AppendUint64(nil, uint64(id)), key)
	}
	if salt := r.cell(AppendedSalt); salt != "" {
		hash = password.EncodeAppendedSalt(salt, hash)
	}
	if err := password.Check(hash); err != nil {
		return "", r.withHashAdvice(err)
	}
	return hash, nil
}

// withHashAdvice suggests a flag only where the file fits it.
func (r rowReader) withHashAdvice(err error) error {
	advice := cmp.Or(r.mapping.hashAdvice,
		"empty the field, or leave all hashes out with --ignore-columns, and have the user reset the password")
	_, notNumber := strconv.ParseInt(r.cell(ID), 10, 64)
	switch hash := r.cell(Hash); {
	case r.options.PBKDF2 == nil && bareKey.MatchString(hash) && notNumber == nil:
		return fmt.Errorf("%w; for bare PBKDF2 keys that are salted with the id, see --pbkdf2-id-salt", err)
	case errors.Is(err, password.ErrTooCostly), password.UnsupportedFormat(hash) != "":
		return fmt.Errorf("%w; %s", err, advice)
	case errors.Is(err, password.ErrUnknownFormat):
		// This may not be a hash at all, and the columns may have slipped.
		return shapeError(fmt.Sprintf("%v, or is a plain password; %s", err, advice))
	}
	return err
}
