package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"keyturn.dev/keyturn/api/v1alpha1"
	"keyturn.dev/keyturn/internal/cli/execplugin"
	"keyturn.dev/keyturn/internal/cli/kubeconfig"
	"keyturn.dev/keyturn/internal/cli/prompt"
)

// clientFlags say whose login to where is meant. The kubeconfig command passes them on to login.
type clientFlags struct {
	issuer, audience, username, caFile string
	ca                                 []byte
	allowHTTP                          bool
}

func (f *clientFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&f.issuer, "issuer", "", "Keyturn's issuer URL, such as https://auth.example.test (required)")
	flags.StringVar(&f.audience, "audience", v1alpha1.AudienceKubernetes,
		"audience of the token; leave it empty (--audience=) for Keyturn's default audience")
	flags.StringVar(&f.username, "username", "", "login name or email address (default: $KEYTURN_USERNAME, or a prompt at login)")
	flags.StringVar(&f.caFile, "certificate-authority", "",
		"path to a PEM file with the CA certificate to trust for the issuer URL (default: the system's CAs)")
	flags.BytesBase64Var(&f.ca, "certificate-authority-data", nil,
		"like --certificate-authority, but the PEM data itself, encoded as `base64`")
	flags.BoolVar(&f.allowHTTP, "insecure-allow-http", false,
		"allow sending passwords and tokens over plain http to a host other than loopback")
	command.MarkFlagsMutuallyExclusive("certificate-authority", "certificate-authority-data")
}

func (f *clientFlags) newClient() (client *execplugin.Client, err error) {
	if f.caFile != "" {
		f.ca, err = readCertificates(f.caFile)
		if err != nil {
			return nil, err
		}
	}
	return execplugin.NewClient(f.issuer, f.ca, f.allowHTTP)
}

func readCertificates(path string) ([]byte, error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	certificates, err := kubeconfig.Certificates(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certificates, nil
}

// flowFlags choose a login that needs no password on the command line.
type flowFlags struct{ browser, device bool }

func (f *flowFlags) register(command *cobra.Command) {
	command.Flags().BoolVar(&f.browser, "browser", false, "log in with a browser on this machine; set $BROWSER to choose the browser")
	command.Flags().BoolVar(&f.device, "device", false,
		"log in by entering a code in a browser on another device; an administrator must enable this first")
	command.MarkFlagsMutuallyExclusive("browser", "device")
}

// flow is nil for a login by password.
func (f *flowFlags) flow(messages io.Writer) execplugin.Flow {
	switch {
	case f.browser:
		return execplugin.Browser{Messages: messages, Open: execplugin.OpenBrowser}
	case f.device:
		return execplugin.Device{Messages: messages, After: time.After}
	}
	return nil
}

func (f *flowFlags) args() []string {
	switch {
	case f.browser:
		return []string{"--browser"}
	case f.device:
		return []string{"--device"}
	}
	return nil
}

type pluginFlags struct {
	clientFlags
	cacheDir string
}

func (f *pluginFlags) register(command *cobra.Command) {
	f.clientFlags.register(command)
	command.Flags().StringVar(&f.cacheDir, "cache-dir", "",
		"directory for cached tokens (default: $KEYTURN_CACHE_DIR, or keyturn/ in the user's cache directory)")
}

func (f *pluginFlags) plugin() (*execplugin.Plugin, error) {
	client, err := f.newClient()
	if err != nil {
		return nil, err
	}
	dir := cmp.Or(f.cacheDir, os.Getenv("KEYTURN_CACHE_DIR"))
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return nil, fmt.Errorf("set --cache-dir: %w", err)
		}
		dir = filepath.Join(base, "keyturn")
	}
	username := cmp.Or(f.username, os.Getenv("KEYTURN_USERNAME"))
	return &execplugin.Plugin{Client: client, Audience: f.audience, Username: username, CacheDir: dir, Now: time.Now}, nil
}

type loginFlags struct {
	pluginFlags
	flows                flowFlags
	passwordFile, output string
	passwordStdin        bool
}

func newLoginCommand() *cobra.Command {
	var f loginFlags
	command := &cobra.Command{
		Use:   "login",
		Short: "Log in and print a token, for kubectl or another client",
		Long: `Log in to Keyturn and print a token.

Usually kubectl runs this command as a credential plugin; "keyturn kubeconfig"
sets that up. Run it yourself with -o token to get a token for another client.
Tokens are cached and refreshed, so you log in again only when your login ends.

On a terminal it prompts for your name and password. Without a terminal, set
KEYTURN_USERNAME and KEYTURN_PASSWORD, and KEYTURN_OTP if the account has a
second factor. With --browser or --device you log in on Keyturn's login page
instead, where you can use a passkey, and this command never sees your password.`,
		Example: `  keyturn login --issuer https://auth.example.test --username alice
  keyturn login --issuer https://auth.example.test --browser
  curl -H "Authorization: Bearer $(keyturn login --issuer https://auth.example.test --audience= -o token)" https://shop.example.test/`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return f.run(command) },
	}
	f.register(command)
	f.flows.register(command)
	flags := command.Flags()
	flags.StringVar(&f.passwordFile, "password-file", "", "read the password from this file, dropping one trailing newline")
	flags.BoolVar(&f.passwordStdin, "password-stdin", false, "read the password from standard input, dropping one trailing newline")
	flags.StringVarP(&f.output, "output", "o", "exec-credential",
		"output format: exec-credential for kubectl, or token for just the access token")
	command.MarkFlagsMutuallyExclusive("password-file", "password-stdin", "browser", "device")
	completeFlag(command, "output", oneOf("exec-credential", "token"))
	return command
}

func (f *loginFlags) run(command *cobra.Command) error {
	if f.output != "exec-credential" && f.output != "token" {
		return errors.New("--output must be exec-credential or token")
	}
	plugin, err := f.plugin()
	if err != nil {
		return err
	}
	plugin.Flow = f.flows.flow(command.ErrOrStderr())
	plugin.Credentials = execplugin.Given{
		Username: plugin.Username,
		Password: func() (string, error) { return f.password(command) },
		Code:     os.Getenv("KEYTURN_OTP"),
		Terminal: terminalOf(command),
		Issuer:   f.issuer,
	}
	token, err := plugin.Token(command.Context())
	if err != nil {
		return err
	}
	if f.output == "token" {
		return emitLine(command, "%s", token.Value)
	}
	return json.NewEncoder(command.OutOrStdout()).Encode(token.ExecCredential(os.Getenv("KUBERNETES_EXEC_INFO")))
}

func (f *loginFlags) password(command *cobra.Command) (string, error) {
	switch {
	case f.passwordStdin && terminalOf(command) == nil:
		return prompt.ReadPassword(command.InOrStdin())
	case f.passwordFile != "":
		file, err := os.Open(f.passwordFile)
		if err != nil {
			return "", err
		}
		defer file.Close()
		return prompt.ReadPassword(file)
	default:
		return os.Getenv("KEYTURN_PASSWORD"), nil
	}
}

func newLogoutCommand() *cobra.Command {
	var f pluginFlags
	command := &cobra.Command{
		Use:   "logout",
		Short: "Log out, and delete the cached tokens",
		Long: `End the login that "keyturn login" started, and delete its cached tokens.

Use it when you are done, or when kubectl keeps sending a token that has been
revoked. Pass the same --issuer, --audience and --username as you did to log in.`,
		Example: "  keyturn logout --issuer https://auth.example.test --username alice",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			plugin, err := f.plugin()
			if err != nil {
				return err
			}
			found, err := plugin.Logout(command.Context())
			switch {
			case err != nil:
				return err
			case found:
				return emitLine(command, "Logged out.")
			default:
				return errors.New("no login is cached for this --issuer, --audience and --username; give the same ones as to login")
			}
		},
	}
	f.register(command)
	return command
}
