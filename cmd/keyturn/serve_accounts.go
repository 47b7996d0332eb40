package main

import (
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/spf13/pflag"
	"k8s.io/apimachinery/pkg/util/validation"

	"keyturn.dev/keyturn/internal/service/account"
)

type accountFlags struct {
	title                               string
	registration                        account.Registration
	smtpURL, smtpFrom, smtpPasswordFile string
}

func (f *accountFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.title, "title", "Keyturn",
		"name of this service as users see it on the pages, in email and in authenticator apps")
	flags.BoolVar(&f.registration.Open, "registration", false,
		"let anyone create an account for themselves")
	flags.StringSliceVar(&f.registration.Roles, "registration-roles", nil,
		"AuthRoles to give each self-registered account")
	flags.IntVar(&f.registration.MaxUsers, "max-registered-users", 10_000,
		"maximum number of self-registered accounts; registration closes when it is reached")
	flags.StringVar(&f.smtpURL, "smtp-url", "",
		"URL of the SMTP server for outgoing email: smtp://user@host:587 (STARTTLS, except on loopback) or smtps://user@host:465")
	flags.StringVar(&f.smtpFrom, "smtp-from", "",
		"From address of the email that Keyturn sends")
	flags.StringVar(&f.smtpPasswordFile, "smtp-password-file", "",
		"path to a file with the password of the user in --smtp-url")
}

func (f *accountFlags) check() error {
	for _, role := range f.registration.Roles {
		if len(validation.IsDNS1123Subdomain(role)) > 0 {
			return fmt.Errorf("--registration-roles: %q is not the object name of an AuthRole", role)
		}
	}
	switch {
	case strings.TrimSpace(f.title) == "" || len(f.title) > 100 || strings.ContainsFunc(f.title, unicode.IsControl):
		return errors.New("--title must be one line of 1 to 100 bytes")
	case f.registration.MaxUsers < 1:
		return errors.New("--max-registered-users must be at least 1")
	case f.smtpURL == "" && f.smtpFrom+f.smtpPasswordFile != "":
		return errors.New("--smtp-from and --smtp-password-file need --smtp-url")
	}
	return nil
}
